resource "aapi_role" "uploader" {
  name = "uploader"
  grants = [
    { path_pattern = "{scope}/*", capabilities = ["read", "create"] },
    { path_pattern = "{scope}/signatures/*", capabilities = ["create"], effect = "except" },
  ]
}
