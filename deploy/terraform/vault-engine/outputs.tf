output "creds_paths" {
  description = "Where to read the credentials of each role and static role."
  value = merge(
    { for name in keys(vault_generic_endpoint.role) : name => "${vault_mount.this.path}/creds/${name}" },
    { for name in keys(vault_generic_endpoint.static_role) : name => "${vault_mount.this.path}/static-creds/${name}" },
  )
}

output "policies" {
  description = "The Vault policy that allows reading the credentials of each role and static role."
  value       = { for name, policy in merge(vault_policy.role, vault_policy.static_role) : name => policy.name }
}

output "kubernetes_roles" {
  description = "The Kubernetes auth role of each role and static role that has one."
  value       = { for name, role in merge(vault_kubernetes_auth_backend_role.role, vault_kubernetes_auth_backend_role.static_role) : name => role.role_name }
}
