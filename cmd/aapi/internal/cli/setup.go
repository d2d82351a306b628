package cli

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/setup"
)

func (a *app) setupCommand() *cobra.Command {
	var dryRun, podTokens bool
	var kubelet setup.Kubelet
	tools := slices.Sorted(maps.Keys(setup.Tools))
	cmd := offline("setup "+strings.Join(tools, "|"), "Make a tool ask aapi for its token from now on", func(ctx context.Context, args []string) error {
		plan, known := setup.Tools[strings.ToLower(args[0])]
		if !known {
			return fmt.Errorf("there is no set-up for %q, only for %s: aapi exec serves other tools", args[0], strings.Join(tools, ", "))
		}
		forKubelet := strings.EqualFold(args[0], "kubelet")
		if !forKubelet && (podTokens || kubelet.File != "") {
			return errors.New("--file and --pod-tokens are for the kubelet only")
		}
		s, err := a.connect.supply()
		if err != nil {
			return err
		}
		program, err := ownPath()
		if err != nil {
			return err
		}
		if podTokens {
			kubelet.PodAudience = a.connect.audience(s.URL)
		}
		steps, err := plan(setup.Machine{Site: s.Site, Program: program, Environ: a.connect.environ(), Env: a.Getenv, Kubelet: kubelet}, ctx)
		if err != nil {
			return err
		}
		if err := a.takeSteps(steps, dryRun); err != nil {
			return err
		}
		if forKubelet {
			a.tell("Copy %s into the kubelet's --image-credential-provider-bin-dir as aapi, and restart the kubelet.", program)
		} else if s.login == nil {
			a.tell("%s must run with the ARTIFACTAPI_ variables set, unless you use aapi login --save.", args[0])
		}
		return nil
	})
	cmd.ValidArgsFunction = cobra.FixedCompletions(tools, cobra.ShellCompDirectiveNoFileComp)
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "show the change, and make none")
	cmd.Flags().StringVar(&kubelet.File, "file", "", "for the kubelet: the `path` that its --image-credential-provider-config names")
	cmd.Flags().BoolVar(&podTokens, "pod-tokens", false, "for the kubelet: each pod pulls with its own identity token, for ARTIFACTAPI_AUDIENCE or else the server's URL")
	return explained(setupHelp, cmd)
}

func (a *app) takeSteps(steps []setup.Step, dryRun bool) error {
	for _, step := range steps {
		verb := "would write"
		if !dryRun {
			if err := step.Apply(); err != nil {
				return err
			}
			verb = "wrote"
		}
		if !a.json {
			fmt.Fprintln(a.Stdout, printable(fmt.Sprintf("%s (%s): %s", verb, step.Where, step.Line)))
		}
	}
	if a.json || len(steps) == 0 {
		return a.say(append([]setup.Step{}, steps...), "that is set up already")
	}
	return nil
}
