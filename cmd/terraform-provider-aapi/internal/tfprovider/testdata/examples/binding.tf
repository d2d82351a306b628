resource "aapi_binding" "release" {
  principal = aapi_group.release.principal
  role      = aapi_role.uploader.name
  scope     = "remote/builds"
}
