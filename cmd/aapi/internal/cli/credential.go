package cli

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/docker/docker-credential-helpers/credentials"
	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/helper"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/source"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// Arguments returns what [Main] takes for a whole command line. Tools run a helper by a name or a flag of
// their own choosing.
func Arguments(line []string) []string {
	if len(line) == 0 {
		return nil
	}
	name, args := strings.TrimSuffix(strings.ToLower(filepath.Base(line[0])), ".exe"), line[1:]
	switch {
	case name == helper.DockerProgram:
		return append([]string{"credential", "docker"}, args...)
	case name == helper.GitProgram:
		return append([]string{"credential", "git"}, args...)
	case slices.Equal(args, []string{helper.CargoFlag}):
		return []string{"credential", "cargo"}
	}
	return args
}

func (a *app) credentialCommand() *cobra.Command {
	protocol := func(use, short string, speak func(helper.Helper, context.Context, string) error) *cobra.Command {
		return offline(use, short, func(ctx context.Context, args []string) error {
			h, err := a.connect.helper()
			if err != nil {
				return err
			}
			return speak(h, ctx, strings.Join(args, ""))
		})
	}
	cmd := group("credential", "Answer a tool that asks for a token; aapi setup makes it ask",
		offline("docker get|store|erase|list", "Be docker's credential helper, as when called "+helper.DockerProgram, a.answerDocker),
		protocol("git OPERATION", "Be git's credential helper", helper.Helper.Git),
		protocol("go [URL]", "Be a command in GOAUTH", helper.Helper.Go),
		protocol("cargo", "Be cargo's credential provider, as when called with "+helper.CargoFlag,
			func(h helper.Helper, ctx context.Context, _ string) error { return h.Cargo(ctx) }),
		protocol("kubelet", "Be the kubelet's image credential provider",
			func(h helper.Helper, ctx context.Context, _ string) error { return h.Kubelet(ctx) }),
	)
	return explained(credentialHelp, cmd)
}

// answerDocker tells of a failure on standard output, where docker reads it.
func (a *app) answerDocker(ctx context.Context, args []string) error {
	h, err := a.connect.helper()
	if err == nil {
		err = h.Docker(ctx, args[0])
	}
	// Public images can still be pulled, also by a job that has an identity token for some other purpose.
	if errors.Is(err, errNoToken) || errors.Is(err, source.ErrUntrusted) && !a.connect.hasIdentityVariable() {
		a.warn(err.Error())
		err = credentials.NewErrCredentialsNotFound()
	}
	if err != nil {
		fmt.Fprintln(a.Stdout, printable(token.Redact(explain(err))))
		return exitCode(1)
	}
	return nil
}

// helper answers for no host if no server is set, so that a tool goes on to its other sources.
func (k connector) helper() (helper.Helper, error) {
	s, err := k.supply()
	if err != nil && k.Getenv("ARTIFACTAPI_URL") != "" {
		return helper.Helper{}, err
	}
	if err != nil && !errors.Is(err, errNoServer) {
		k.warn(err.Error())
	}
	return helper.Helper{
		Site: s.Site, In: k.Stdin, Out: k.Stdout,
		Token: func(ctx context.Context) (source.Offer, error) {
			src, server, err := k.source(s)
			if err != nil {
				return source.Offer{}, err
			}
			return k.offer(ctx, src, server)
		},
		PodToken: func(ctx context.Context, identityToken string) (source.Offer, error) {
			server, err := k.serverAt(s.URL, s.login)
			if err != nil {
				return source.Offer{}, err
			}
			return k.offer(ctx, k.exchange(server, "the pod's token", source.Given(identityToken)), server)
		},
	}, nil
}

func (k connector) offer(ctx context.Context, src source.Source, server *client.Client) (source.Offer, error) {
	defer server.Close()
	offer, err := source.Cache{Dir: source.CacheDir(k.Getenv), Server: server}.Get(ctx, src)
	k.warn(offer.Warnings...)
	return offer, err
}
