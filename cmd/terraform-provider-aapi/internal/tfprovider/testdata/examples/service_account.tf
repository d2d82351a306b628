resource "aapi_service_account" "ci" {
  name        = "ci"
  description = "The build pipelines"
}
