# Run once by an operator, with VAULT_ADDR and VAULT_TOKEN set. From then on the pod "terraform" in
# the namespace "ci" can read short-lived credentials, and holds no secret of its own.
#
# First make the accounts, as the mint server's administrator:
#
#   aapi account create vault
#   aapi grant add vault 'admin/principals/*' write
#   aapi grant add vault admin/principals/admin write --except
#   aapi account create cluster
#   aapi grant add cluster 'remote/hub/*' read
#   aapi account create terraform
#   aapi grant add terraform '*' read,create,write,delete
#   aapi grant add terraform 'admin/*' read,create,write,delete
#   export TF_VAR_initial_token=$(aapi token create vault)
#
# The account terraform is an administrator, and so is whoever may write Vault's roles.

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
