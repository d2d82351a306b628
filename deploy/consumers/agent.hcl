# Vault Agent or OpenBao Agent keeps three credentials files current. Each has a lease of its own.
# It renews them, and writes new tokens before max_ttl ends the old ones. Put the role-id and secret-id of
# an AppRole with the policy of docs/guides/consumers.md in /etc/aapi-agent/, set VAULT_ADDR, and run:
#
#   vault agent -config=agent.hcl
#   export NETRC=/etc/aapi-agent/netrc NPM_CONFIG_USERCONFIG=/etc/aapi-agent/npmrc DOCKER_CONFIG=/etc/aapi-agent/docker
#
# With -exit-after-auth, as in an init container, the tokens live for the role's ttl. A revoked lease is
# noticed only at its next renewal. For any other file, use .Data.token in a template of your own.
#
# format is an argument, not a query: an agent would fill all templates whose paths differ only in their
# query from one answer.

auto_auth {
  method "approle" {
    config = {
      role_id_file_path                   = "/etc/aapi-agent/role-id"
      secret_id_file_path                 = "/etc/aapi-agent/secret-id"
      remove_secret_id_file_after_reading = false
    }
  }
}

template {
  destination = "/etc/aapi-agent/netrc"
  perms       = "0600"
  contents    = "{{ with secret \"artifactapi/creds/ci\" \"format=netrc\" }}{{ .Data.netrc }}{{ end }}"
}

template {
  destination = "/etc/aapi-agent/npmrc"
  perms       = "0600"
  contents    = "{{ with secret \"artifactapi/creds/ci\" \"format=npmrc\" }}{{ .Data.npmrc }}{{ end }}"
}

template {
  destination = "/etc/aapi-agent/docker/config.json"
  perms       = "0600"
  contents    = "{{ with secret \"artifactapi/creds/ci\" \"format=docker\" }}{{ .Data.docker_config }}{{ end }}"
}
