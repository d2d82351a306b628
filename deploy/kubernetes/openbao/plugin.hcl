# Add to OpenBao's server configuration. It pulls the image itself, so it needs no init container.

# Must exist and be writable: an emptyDir will do.
plugin_directory     = "/openbao/plugins"
plugin_auto_download = true
plugin_auto_register = true

plugin "secret" "artifactapi" {
  image       = "registry.example.com/vault-plugin-secrets-artifactapi"
  version     = "v0.1.0"
  binary_name = "vault-plugin-secrets-artifactapi"
  # Of the binary, for the nodes' architecture: see SHA256SUMS inside the release archive.
  sha256sum = "0000000000000000000000000000000000000000000000000000000000000000"
}
