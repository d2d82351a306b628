# Maps an identity provider's groups to roles. They need no aapi_group: the provider reports who is
# in them at each login. Set ARTIFACTAPI_URL and ARTIFACTAPI_TOKEN.

terraform {
  required_providers {
    aapi = { source = "artifactapi/aapi" }
  }
}

variable "teams" {
  description = "For each repository, the groups that own it and those that publish to it."
  type        = map(object({ owners = string, publishers = string }))
  default = {
    payments = { owners = "payments-leads", publishers = "payments-developers" }
    search   = { owners = "search-leads", publishers = "search-developers" }
  }
}

resource "aapi_role" "publisher" {
  name        = "publisher"
  description = "Pull, and push new files outside releases/"
  grants = [
    { path_pattern = "{scope}/*", capabilities = ["read", "create"] },
    { path_pattern = "{scope}/releases/*", capabilities = ["create"], effect = "except" },
  ]
}

resource "aapi_binding" "owners" {
  for_each = var.teams

  principal = "group:${each.value.owners}"
  role      = "owner"
  scope     = "remote/${each.key}"
}

resource "aapi_binding" "publishers" {
  for_each = var.teams

  principal = "group:${each.value.publishers}"
  role      = aapi_role.publisher.name
  scope     = "remote/${each.key}"
}

resource "aapi_binding" "everyone_reads" {
  principal = "authenticated:oidc"
  role      = "consumer"
}

resource "aapi_binding" "administrators" {
  principal = "group:platform"
  role      = "admin"
}
