# Destroying a static role revokes its tokens, which unmounting would not.
resource "vault_generic_endpoint" "static_role" {
  for_each = var.static_roles

  path = "${vault_mount.this.path}/static-roles/${each.key}"
  data_json = jsonencode({
    service_account = each.value.service_account
    rotation_period = each.value.rotation_period
    overlap         = coalesce(each.value.overlap, min(3600, each.value.rotation_period))
    scope           = each.value.scope
    hosts           = [for host in each.value.hosts : lower(host)]
  })
  ignore_absent_fields = true

  lifecycle {
    replace_triggered_by = [vault_mount.this.accessor]
  }

  depends_on = [vault_generic_endpoint.settings]
}

resource "vault_policy" "static_role" {
  for_each = var.static_roles

  name   = "${local.prefix}-${each.key}"
  policy = <<-EOT
    path "${vault_mount.this.path}/static-creds/${each.key}" {
      capabilities = ["read", "update"]
    }
  EOT
}

resource "vault_kubernetes_auth_backend_role" "static_role" {
  for_each = { for name, role in var.static_roles : name => role if role.kubernetes != null }

  backend                          = var.kubernetes_auth_path
  role_name                        = "${local.prefix}-${each.key}"
  bound_service_account_names      = each.value.kubernetes.service_accounts
  bound_service_account_namespaces = each.value.kubernetes.namespaces
  audience                         = each.value.kubernetes.audience
  token_policies                   = [vault_policy.static_role[each.key].name]
  token_ttl                        = 3600
}
