package cli

import "github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"

func loginSettings(*mintserver.Config) []setting { return nil }
