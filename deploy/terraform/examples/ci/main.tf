# Repositories and access to them in one run, with one token that Vault mints for that run.
# An ephemeral value is kept in neither the plan nor the state. It takes Terraform 1.10 or OpenTofu 1.11.

terraform {
  required_providers {
    vault       = { source = "hashicorp/vault" }
    aapi        = { source = "artifactapi/aapi" }
    artifactapi = { source = "IUCLabs/artifactapi" }
  }
}

provider "vault" {
  # A child token would take a right that the role lacks, and its end would end the lease early.
  skip_child_token = true

  auth_login {
    path = "auth/kubernetes/login"
    parameters = {
      role = "artifactapi-terraform"
      jwt  = file("/var/run/secrets/kubernetes.io/serviceaccount/token")
    }
  }
}

ephemeral "vault_generic_secret" "creds" {
  path = "artifactapi/creds/terraform"
}

provider "aapi" {
  endpoint = ephemeral.vault_generic_secret.creds.data["base_url"]
  token    = ephemeral.vault_generic_secret.creds.data["token"]
}

# ArtifactAPI's own provider, pointed at the gateway.
provider "artifactapi" {
  endpoint = ephemeral.vault_generic_secret.creds.data["base_url"]
  token    = ephemeral.vault_generic_secret.creds.data["token"]
}

resource "artifactapi_local_generic" "builds" {
  name        = "builds"
  description = "What the pipelines produce"
}

resource "aapi_service_account" "builds" {
  name        = "builds"
  description = "The build pipelines"
}

resource "aapi_grant" "builds_publish" {
  principal    = aapi_service_account.builds.principal
  path_pattern = "remote/${artifactapi_local_generic.builds.name}/*"
  capabilities = ["read", "create"]
}
