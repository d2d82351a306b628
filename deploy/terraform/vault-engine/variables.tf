variable "path" {
  description = "Where the engine is mounted."
  type        = string
  default     = "artifactapi"

  validation {
    condition     = can(regex("^[a-z0-9_-]+(/[a-z0-9_-]+)*$", var.path))
    error_message = "The path is segments of a-z 0-9 _ -, with no slash at either end."
  }
}

variable "plugin" {
  description = "The plugin in the host's catalog. Leave sha256 out if OpenBao's plugin stanza registers it."
  type = object({
    version = string
    sha256  = optional(string)
    name    = optional(string, "artifactapi")
    command = optional(string, "vault-plugin-secrets-artifactapi")
  })

  validation {
    condition     = can(regex("^v[0-9]+\\.[0-9]+\\.[0-9]+", var.plugin.version))
    error_message = "The version is the one that the binary reports, such as v0.1.0."
  }
  validation {
    condition     = var.plugin.sha256 == null || can(regex("^[0-9a-f]{64}$", var.plugin.sha256))
    error_message = "The sha256 is that of the plugin's binary, as 64 lower-case hexadecimal digits."
  }
}

variable "base_url" {
  description = "The mint server's address. Changing it takes a new initial_token, so a change made outside Terraform is ignored."
  type        = string
}

variable "ca_cert" {
  description = "PEM certificates by which to trust the mint server, in place of the system's."
  type        = string
  default     = ""
}

variable "initial_token" {
  description = "A static token of Vault's account, written once and rotated at once, which ends it. Later runs need none."
  type        = string
  default     = null
  sensitive   = true
}

variable "initial_token_version" {
  description = "Raise it to write initial_token again, as after Vault's own token was revoked."
  type        = number
  default     = 1
}

variable "rotation_period" {
  description = "Seconds between the engine's rotations of its token; 0 for none."
  type        = number
  default     = 2592000
}

variable "roles" {
  description = "The engine's roles by name, with times in seconds. Each gets a Vault policy, and a Kubernetes auth role if kubernetes is set."
  type = map(object({
    service_account = string
    ttl             = optional(number, 900)
    max_ttl         = optional(number, 3600)
    scope           = optional(list(string), [])
    hosts           = optional(list(string), [])
    kubernetes = optional(object({
      service_accounts = set(string)
      namespaces       = set(string)
      audience         = optional(string)
    }))
  }))
  default = {}

  validation {
    # The name goes into a policy's path, where * and + are wildcards.
    condition     = alltrue([for name in keys(var.roles) : can(regex("^[a-z0-9]([a-z0-9._-]*[a-z0-9])?$", name))])
    error_message = "A role's name is a-z 0-9 . _ -, starting and ending with a letter or digit."
  }
  validation {
    condition     = alltrue([for role in values(var.roles) : role.ttl > 0 && role.ttl <= role.max_ttl])
    error_message = "A role's ttl is above 0 and at most its max_ttl."
  }
}

variable "static_roles" {
  description = "The engine's static roles by name, with times in seconds. Their accounts must exist, and overlap is by default 3600, or the period if shorter. Each gets a Vault policy, and a Kubernetes auth role if kubernetes is set."
  type = map(object({
    service_account = string
    rotation_period = optional(number, 86400)
    overlap         = optional(number)
    scope           = optional(list(string), [])
    hosts           = optional(list(string), [])
    kubernetes = optional(object({
      service_accounts = set(string)
      namespaces       = set(string)
      audience         = optional(string)
    }))
  }))
  default = {}

  validation {
    condition     = alltrue([for name in keys(var.static_roles) : can(regex("^[a-z0-9]([a-z0-9._-]*[a-z0-9])?$", name))])
    error_message = "A static role's name is a-z 0-9 . _ -, starting and ending with a letter or digit."
  }
  validation {
    # Their policies would have the same name, and each would overwrite the other.
    condition     = length(setintersection(keys(var.static_roles), keys(var.roles))) == 0
    error_message = "A static role cannot have the name of a role."
  }
  validation {
    condition     = alltrue([for role in values(var.static_roles) : role.rotation_period > 0 && coalesce(role.overlap, 0) <= role.rotation_period])
    error_message = "A static role's rotation_period is above 0 and at least its overlap."
  }
}

variable "kubernetes_auth_path" {
  description = "Where the Kubernetes auth method is mounted. The module does not mount it."
  type        = string
  default     = "kubernetes"
}
