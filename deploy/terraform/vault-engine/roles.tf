locals {
  prefix = replace(var.path, "/", "-")
}

resource "vault_generic_endpoint" "role" {
  for_each = var.roles

  path = "${vault_mount.this.path}/roles/${each.key}"
  data_json = jsonencode({
    service_account = each.value.service_account
    ttl             = each.value.ttl
    max_ttl         = each.value.max_ttl
    scope           = each.value.scope
    hosts           = [for host in each.value.hosts : lower(host)]
  })
  ignore_absent_fields = true

  lifecycle {
    replace_triggered_by = [vault_mount.this.accessor]
  }

  depends_on = [vault_generic_endpoint.settings]
}

resource "vault_policy" "role" {
  for_each = var.roles

  name   = "${local.prefix}-${each.key}"
  policy = <<-EOT
    path "${vault_mount.this.path}/creds/${each.key}" {
      capabilities = ["read", "update"]
    }
  EOT
}

resource "vault_kubernetes_auth_backend_role" "role" {
  for_each = { for name, role in var.roles : name => role if role.kubernetes != null }

  backend                          = var.kubernetes_auth_path
  role_name                        = "${local.prefix}-${each.key}"
  bound_service_account_names      = each.value.kubernetes.service_accounts
  bound_service_account_namespaces = each.value.kubernetes.namespaces
  audience                         = each.value.kubernetes.audience
  token_policies                   = [vault_policy.role[each.key].name]

  # A lease ends with the Vault token that read it, so that token lasts as long as a lease can.
  token_ttl     = each.value.max_ttl
  token_max_ttl = each.value.max_ttl
}
