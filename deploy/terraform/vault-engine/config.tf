# The token is written apart from the other settings, and only when one of these changes. Written
# with them, every later change would put back a token that rotation has ended.
resource "terraform_data" "connection" {
  triggers_replace = [vault_mount.this.accessor, var.base_url, var.initial_token_version]
}

resource "vault_generic_endpoint" "connection" {
  path = "${vault_mount.this.path}/config"
  data_json = jsonencode({
    base_url = var.base_url
    ca_cert  = var.ca_cert
    # Never absent: the engine would keep the token that it has, and a forgotten variable would pass.
    token = var.initial_token == null ? "" : var.initial_token
  })
  disable_read   = true
  disable_delete = true

  lifecycle {
    ignore_changes       = all
    replace_triggered_by = [terraform_data.connection]
  }

  depends_on = [vault_generic_endpoint.reload]
}

# The state now holds initial_token. This ends it, and only Vault knows its successor.
resource "vault_generic_endpoint" "rotation" {
  path           = "${vault_mount.this.path}/config/rotate-root"
  data_json      = "{}"
  disable_read   = true
  disable_delete = true

  lifecycle {
    ignore_changes       = all
    replace_triggered_by = [vault_generic_endpoint.connection]
  }
}

resource "vault_generic_endpoint" "settings" {
  path                 = "${vault_mount.this.path}/config"
  data_json            = jsonencode({ ca_cert = trimspace(var.ca_cert), rotation_period = var.rotation_period })
  ignore_absent_fields = true
  disable_delete       = true

  lifecycle {
    replace_triggered_by = [vault_mount.this.accessor]
  }

  depends_on = [vault_generic_endpoint.rotation]
}
