// Command terraform-provider-aapi is the Terraform and OpenTofu provider for the mint server.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"

	"github.com/hashicorp/terraform-plugin-framework/providerserver"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/terraform-provider-aapi/internal/tfprovider"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/version"
)

func main() {
	showVersion := flag.Bool("version", false, "print the version")
	flag.Parse()
	if *showVersion {
		fmt.Println(version.String())
		return
	}
	err := providerserver.Serve(context.Background(), tfprovider.New, providerserver.ServeOpts{Address: tfprovider.Address})
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
