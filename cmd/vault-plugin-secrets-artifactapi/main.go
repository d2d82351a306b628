// Command vault-plugin-secrets-artifactapi is the secrets engine as a plugin for Vault and OpenBao.
// The host runs it; by hand it is good for --version only.
package main

import (
	"fmt"
	"os"

	"github.com/hashicorp/vault/api"
	"github.com/hashicorp/vault/sdk/plugin"

	artifactapi "github.com/artifactapi/vault-plugin-secrets-artifactapi"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/version"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "vault-plugin-secrets-artifactapi:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	var host api.PluginAPIClientMeta
	flags := host.FlagSet()
	showVersion := flags.Bool("version", false, "print the version under which the plugin registers")
	if err := flags.Parse(args); err != nil {
		return err
	}
	if *showVersion || flags.Arg(0) == "version" {
		fmt.Println(version.String())
		return nil
	}
	return plugin.ServeMultiplex(&plugin.ServeOpts{
		BackendFactoryFunc: artifactapi.Factory,
		TLSProviderFunc:    api.VaultPluginTLSProvider(host.GetTLSConfig()),
	})
}
