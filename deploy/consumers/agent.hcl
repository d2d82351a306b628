# Vault Agent or OpenBao Agent keeps three credentials files current. Each has a lease of its own.
# format is an argument, not a query: an agent takes reads that differ only in their query for one.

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
