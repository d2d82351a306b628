output "creds_paths" {
  description = "Where to read each role's credentials."
  value       = { for name in keys(vault_generic_endpoint.role) : name => "${vault_mount.this.path}/creds/${name}" }
}

output "policies" {
  description = "The Vault policy that allows reading each role's credentials."
  value       = { for name, policy in vault_policy.role : name => policy.name }
}

output "kubernetes_roles" {
  description = "The Kubernetes auth role of each role that has one."
  value       = { for name, role in vault_kubernetes_auth_backend_role.role : name => role.role_name }
}
