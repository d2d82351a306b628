// Command aapi runs the mint server, manages it, and gives its tokens to tools.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/cli"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(cli.Main(ctx, cli.Arguments(os.Args), cli.Process{Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, Getenv: os.Getenv, Environ: os.Environ}))
}
