package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// printGrants puts the capabilities of one principal, pattern and effect on one line.
func (out *printer) printGrants(grants []client.Grant) error {
	if out.json {
		return out.printJSON(grants)
	}
	type rule struct{ principal, pattern, effect string }
	var order []rule
	capabilities := map[rule]acl.Capabilities{}
	for _, g := range grants {
		r := rule{g.Principal, g.PathPattern, string(g.Effect)}
		c, err := acl.ParseCapabilities(string(g.Capability))
		if err != nil {
			return err
		}
		if capabilities[r] == 0 {
			order = append(order, r)
		}
		capabilities[r] |= c
	}
	rows := [][]string{{"PRINCIPAL", "PATTERN", "CAPABILITIES", "EFFECT"}}
	for _, r := range order {
		rows = append(rows, []string{r.principal, r.pattern, capabilities[r].String(), r.effect})
	}
	return out.printRows(rows)
}

// patternWarning checks here what the server checks too, so that an older server makes no difference.
func patternWarning(text string, effect client.Effect) string {
	var pattern acl.Pattern
	if pattern.UnmarshalText([]byte(text)) != nil {
		return ""
	}
	return pattern.Warning(acl.Effect(effect))
}

func grantSpecs(args []string, except bool) ([]client.GrantSpec, error) {
	capabilities, err := acl.ParseCapabilities(args[2])
	if err != nil {
		return nil, fmt.Errorf("CAPABILITIES: %w", err)
	}
	if _, err := acl.ParsePatternFor(acl.Principal(args[0]), args[1]); err != nil {
		return nil, fmt.Errorf("PATTERN: %w", err)
	}
	var specs []client.GrantSpec
	for _, name := range capabilities.Names() {
		spec := client.GrantSpec{Principal: args[0], PathPattern: args[1], Capability: client.Capability(name), Effect: client.Allow}
		if except {
			spec.Effect = client.Except
		}
		specs = append(specs, spec)
	}
	return specs, nil
}

// changeGrants leaves it to the server to find fault with the principal, since it knows the names near it.
func changeGrants(ctx context.Context, c *client.Client, changes client.GrantChanges) (client.ChangedGrants, error) {
	changed, err := c.ChangeGrants(ctx, changes)
	if refused, ok := errors.AsType[*client.Error](err); ok && len(refused.Fields) > 0 && strings.HasSuffix(refused.Fields[0].Field, ".principal") {
		err = errors.New("PRINCIPAL: " + refused.Fields[0].Message)
	}
	return changed, err
}

func (a *app) grantCommand() *cobra.Command {
	var except bool
	add := a.online("add PRINCIPAL PATTERN CAPABILITIES", "Add grants, as in: add ci 'remote/builds/*' read,create", func(ctx context.Context, c *client.Client, args []string) error {
		specs, err := grantSpecs(args, except)
		if err != nil {
			return err
		}
		changed, err := changeGrants(ctx, c, client.GrantChanges{Add: specs})
		if err != nil {
			return err
		}
		a.warn(patternWarning(args[1], specs[0].Effect))
		if len(changed.Added) == 0 {
			return a.say(changed, "nothing to add: %s has that already", args[0])
		}
		return a.say(changed, "added %s", describeGrants(changed.Added))
	})
	remove := a.online("remove PRINCIPAL PATTERN CAPABILITIES", "Remove grants", func(ctx context.Context, c *client.Client, args []string) error {
		specs, err := grantSpecs(args, except)
		if err != nil {
			return err
		}
		changed, err := changeGrants(ctx, c, client.GrantChanges{Remove: specs})
		if err != nil {
			return err
		}
		if len(changed.Removed) == 0 {
			// A mistyped pattern must not look like access taken away.
			return fmt.Errorf("%s has no such grant: see aapi grant list %[1]s", args[0])
		}
		return a.say(changed, "removed %s", describeGrants(changed.Removed))
	})
	for _, cmd := range []*cobra.Command{add, remove} {
		cmd.Flags().BoolVar(&except, "except", false, "an exception to the principal's wider grants")
		a.complete(cmd, principalNames, nil, capabilityNames)
	}
	cmd := group("grant", "Manage grants", add, remove,
		a.complete(a.online("list [PRINCIPAL]", "List grants", func(ctx context.Context, c *client.Client, args []string) error {
			grants, err := client.Collect(c.Grants(ctx, client.GrantFilter{Principal: strings.Join(args, "")}))
			if err != nil {
				return err
			}
			var warnings []string
			for _, g := range grants {
				warnings = append(warnings, patternWarning(g.PathPattern, g.Effect))
			}
			defer a.warn(warnings...)
			return a.printGrants(grants)
		}), principalNames))
	return explained(grantHelp, cmd)
}

// describeGrants words grants that differ only in their capability.
func describeGrants(grants []client.Grant) string {
	var capabilities []client.Capability
	for _, g := range grants {
		capabilities = append(capabilities, g.Capability)
	}
	return fmt.Sprintf("%s: %s %s %s", grants[0].Principal, grants[0].Effect, formatList(capabilities), grants[0].PathPattern)
}
