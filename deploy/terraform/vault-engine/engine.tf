resource "vault_plugin" "this" {
  count = var.plugin.sha256 == null ? 0 : 1

  type    = "secret"
  name    = var.plugin.name
  version = var.plugin.version
  sha256  = var.plugin.sha256
  command = var.plugin.command

  # An upgrade registers the new version before the mount leaves the old one.
  lifecycle {
    create_before_destroy = true
  }
}

resource "vault_mount" "this" {
  path           = var.path
  type           = var.plugin.name
  plugin_version = var.plugin.version
  description    = "Short-lived tokens for ArtifactAPI"

  depends_on = [vault_plugin.this]
}

# Tuning a mount to another version does not start that version.
resource "vault_generic_endpoint" "reload" {
  path           = "sys/plugins/reload/backend"
  data_json      = jsonencode({ mounts = [vault_mount.this.path] })
  disable_read   = true
  disable_delete = true

  lifecycle {
    replace_triggered_by = [vault_mount.this.plugin_version]
  }
}
