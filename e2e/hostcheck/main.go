// Command hostcheck succeeds if Vault or OpenBao can be run here, so that CI knows whether to run the e2e suite.
package main

import (
	"fmt"
	"os"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

func main() {
	code := 1
	for _, kind := range []harness.HostKind{harness.Vault, harness.OpenBao} {
		if err := kind.Available(); err != nil {
			fmt.Printf("%s: %v\n", kind, err)
			continue
		}
		fmt.Printf("%s: available\n", kind)
		code = 0
	}
	os.Exit(code)
}
