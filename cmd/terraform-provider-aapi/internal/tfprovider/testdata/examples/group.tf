resource "aapi_group" "release" {
  name    = "release"
  members = [aapi_service_account.ci.principal, "user:alice"]
}
