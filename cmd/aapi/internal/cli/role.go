package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
)

var roleTable = table[client.Role]{
	[]string{"NAME", "STATE", "DESCRIPTION"},
	func(r client.Role) []string {
		if r.Builtin {
			return []string{r.Name, "built in", r.Description}
		}
		return []string{r.Name, formatState(r.Disabled), r.Description}
	},
}

var ruleTable = table[client.Rule]{
	[]string{"PATTERN", "CAPABILITIES", "EFFECT"},
	func(r client.Rule) []string {
		return []string{r.PathPattern, formatList(r.Capabilities), string(r.Effect)}
	},
}

var bindingTable = table[client.Binding]{
	[]string{"PRINCIPAL", "ROLE", "SCOPE"},
	func(b client.Binding) []string {
		return []string{b.Principal, b.Role, acl.BindingScope(b.Scope).Describe(acl.Principal(b.Principal))}
	},
}

func (a *app) showRole(role client.Role, err error) error {
	for _, rule := range role.Grants {
		defer a.warn(patternWarning(rule.PathPattern, rule.Effect))
	}
	if err := roleTable.printOne(a)(role, err); err != nil || a.json {
		return err
	}
	fmt.Fprintln(a.Stdout)
	return ruleTable.print(a, role.Grants)
}

func (a *app) roleCommand() *cobra.Command {
	setDisabled := func(disabled bool) func(context.Context, *client.Client, []string) error {
		return func(ctx context.Context, c *client.Client, args []string) error {
			return a.showRole(c.UpdateRole(ctx, args[0], client.RoleUpdate{Disabled: &disabled}))
		}
	}
	cmd := group("role", "Manage roles and their bindings", a.roleCreateCommand(),
		a.online("list", "List roles", func(ctx context.Context, c *client.Client, _ []string) error {
			return roleTable.printAll(a, c.Roles(ctx))
		}),
		a.complete(a.online("show NAME", "Show a role and its grants", func(ctx context.Context, c *client.Client, args []string) error {
			return a.showRole(c.Role(ctx, args[0]))
		}), roleNames),
		a.complete(a.online("disable NAME", "Make a role give nothing", setDisabled(true)), roleNames),
		a.complete(a.online("enable NAME", "Make a disabled role count again", setDisabled(false)), roleNames),
		a.deleteCommand("delete NAME", "Delete a role with its bindings", "role", (*client.Client).DeleteRole, roleNames),
	)
	cmd.AddCommand(a.bindingCommands()...)
	explained("Change a role's grants with aapi grant add|remove role:NAME.", cmd)
	return cmd
}

func (a *app) roleCreateCommand() *cobra.Command {
	var spec client.RoleSpec
	var allows, excepts []string
	cmd := a.online("create NAME", "Create a role", func(ctx context.Context, c *client.Client, args []string) error {
		spec.Name = args[0]
		for effect, entries := range map[client.Effect][]string{client.Allow: allows, client.Except: excepts} {
			for _, entry := range entries {
				names, pattern, found := strings.Cut(entry, ":")
				capabilities, err := acl.ParseCapabilities(names)
				if !found || err != nil {
					return fmt.Errorf("--%s: write capabilities:pattern, as in 'read,create:{scope}/*'", effect)
				}
				spec.Grants = append(spec.Grants, client.Rule{PathPattern: pattern, Capabilities: policy.Capabilities(capabilities), Effect: effect})
			}
		}
		return a.showRole(c.CreateRole(ctx, spec))
	})
	cmd.Flags().StringVar(&spec.Description, "description", "", "what the role is for")
	cmd.Flags().StringArrayVar(&allows, "allow", nil, "a grant, written `capabilities:pattern`; may be repeated")
	cmd.Flags().StringArrayVar(&excepts, "except", nil, "an exception, written `capabilities:pattern`; may be repeated")
	return cmd
}

func (a *app) bindingCommands() []*cobra.Command {
	var filter client.BindingFilter
	var bind *cobra.Command
	bind = a.online("bind ROLE PRINCIPAL", "Give a role to a principal, everywhere or in a scope", func(ctx context.Context, c *client.Client, args []string) error {
		if bind.Flags().Changed("scope") && filter.Scope == "" {
			return errors.New("--scope is empty: leave it out to bind the role everywhere") // an unset shell variable must not widen it
		}
		binding, err := c.Bind(ctx, client.BindingSpec{Role: args[0], Principal: args[1], Scope: filter.Scope})
		// An older server sends no warning.
		defer a.warn(append(strings.Split(binding.Warning, "\n"), acl.BindingScope(binding.Scope).Warning())...)
		return bindingTable.printOne(a)(binding, err)
	})
	unbind := a.online("unbind ROLE PRINCIPAL", "Remove a binding", func(ctx context.Context, c *client.Client, args []string) error {
		binding := acl.Binding{Role: acl.Principal("role:" + args[0]), Principal: acl.Principal(args[1]), Scope: acl.BindingScope(filter.Scope)}
		if err := c.Unbind(ctx, binding.ID()); client.HasCode(err, client.CodeBindingNotFound) {
			// The list draws the warning about a name that nobody has.
			_, _ = client.Collect(c.Bindings(ctx, client.BindingFilter{Principal: args[1]}))
			return fmt.Errorf("there is no binding %s: see aapi role bindings", binding)
		} else if err != nil {
			return err
		}
		return a.done("removed the binding %s", binding)
	})
	list := a.online("bindings [ROLE]", "List bindings", func(ctx context.Context, c *client.Client, args []string) error {
		filter.Role = strings.Join(args, "")
		return bindingTable.printAll(a, c.Bindings(ctx, filter))
	})
	list.Flags().StringVar(&filter.Principal, "principal", "", "only those of this principal")
	commands := []*cobra.Command{a.complete(bind, roleNames, principalNames), a.complete(unbind, roleNames, principalNames), a.complete(list, roleNames)}
	for _, cmd := range commands {
		cmd.Flags().StringVar(&filter.Scope, "scope", "", "a repository or a namespace in one, such as remote/team")
	}
	return commands
}
