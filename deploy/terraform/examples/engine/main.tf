# Run once by an operator, with VAULT_ADDR and VAULT_TOKEN set. From then on the pod "terraform" in
# the namespace "ci" can read short-lived credentials, and holds no secret of its own.

terraform {
  required_providers {
    vault = { source = "hashicorp/vault" }
  }
}

variable "base_url" {
  type = string
}

variable "plugin_version" {
  type = string
}

variable "plugin_sha256" {
  type = string
}

variable "initial_token" {
  type      = string
  default   = null
  sensitive = true
}

module "artifactapi" {
  source = "../../vault-engine"

  plugin        = { version = var.plugin_version, sha256 = var.plugin_sha256 }
  base_url      = var.base_url
  initial_token = var.initial_token

  roles = {
    terraform = {
      service_account = "terraform"
      ttl             = 1800
      kubernetes      = { service_accounts = ["terraform"], namespaces = ["ci"] }
    }
    builds = {
      service_account = "builds"
      scope           = ["read:remote/*", "create:remote/builds/*"]
      kubernetes      = { service_accounts = ["runner"], namespaces = ["ci"] }
    }
  }

  static_roles = {
    pull = {
      service_account = "cluster"
      scope           = ["read:remote/hub/*"]
      kubernetes      = { service_accounts = ["default"], namespaces = ["app"] }
    }
  }
}

output "kubernetes_roles" {
  value = module.artifactapi.kubernetes_roles
}
