resource "aapi_trust" "acme" {
  name     = "acme"
  issuer   = "https://token.actions.githubusercontent.com"
  audience = "artifacts"
  claims = {
    repository_owner_id = 1234
    repository          = "acme/*"
    ref                 = "refs/heads/main"
  }
  service_account = aapi_service_account.ci.name
  scope           = ["read,create:remote/builds/{claims.repository}/*"]
}
