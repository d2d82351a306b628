resource "aapi_grant" "not_keys" {
  principal    = aapi_service_account.ci.principal
  path_pattern = "remote/keys/*"
  capabilities = ["read"]
  effect       = "except"
}

resource "aapi_grant" "pull" {
  principal    = aapi_service_account.ci.principal
  path_pattern = "remote/*"
  capabilities = ["read"]

  # The exception is made first and destroyed last.
  depends_on = [aapi_grant.not_keys]
}
