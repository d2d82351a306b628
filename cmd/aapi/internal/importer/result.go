// Package importer turns the access rules of zot and Artipie into a policy.
//
// Where a rule cannot be said exactly, an allow is made smaller and an exception larger, never the
// reverse, and the result says so. It also names every setting that bears on who a caller is, or on
// what a name reaches, and that a policy cannot hold.
package importer

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy/yamldoc"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// Result is an imported policy.
type Result struct {
	Policy client.Policy
	// Narrower lists where the policy allows less than the original, each with file and line.
	Narrower []string
	// Wider lists where the policy, or this server with it, may allow more, each with file and line.
	Wider []string
	// Remarks lists what else the operator should know.
	Remarks []string
}

// builder collects a result.
type builder struct {
	state     policy.State
	problems  yamldoc.Problems
	accounts  map[string]bool // the names to make accounts of, and whether the original has each
	said      map[string]bool
	madeFor   map[string]acl.Principal // roles by what they hold, so that equal ones are made once
	workloads workloads
	result    Result
}

func newBuilder(serviceAccounts []string) (*builder, error) {
	b := &builder{state: policy.NewState(), accounts: map[string]bool{}, said: map[string]bool{}, madeFor: map[string]acl.Principal{}}
	for _, name := range serviceAccounts {
		if _, err := acl.Account(name); err != nil {
			return nil, fmt.Errorf("%.70q cannot be a service account: %w", token.Redact(name), err)
		}
		b.accounts[name] = false
	}
	return b, nil
}

func (b *builder) narrower(at yamldoc.Node, format string, args ...any) {
	b.say(&b.result.Narrower, at.Place()+": "+fmt.Sprintf(format, args...))
}

func (b *builder) wider(at yamldoc.Node, format string, args ...any) {
	b.say(&b.result.Wider, at.Place()+": "+fmt.Sprintf(format, args...))
}

func (b *builder) noteAt(at yamldoc.Node, format string, args ...any) {
	b.remark("%s: %s", at.Place(), fmt.Sprintf(format, args...))
}

func (b *builder) remark(format string, args ...any) {
	b.say(&b.result.Remarks, fmt.Sprintf(format, args...))
}

func (b *builder) say(list *[]string, text string) {
	if !b.said[text] {
		b.said[text], *list = true, append(*list, policy.Printable(token.Redact(text)))
	}
}

// person returns the principal for a user of the original. at is where the name stands.
func (b *builder) person(name string, at yamldoc.Node) (acl.Principal, bool) {
	if _, chosen := b.accounts[name]; chosen {
		b.accounts[name] = true
		account := acl.Principal(name)
		if _, listed := b.state.Records[account]; !listed {
			b.state.Records[account] = policy.Record{}
		}
		return account, true
	}
	return b.named(acl.User, name, at)
}

func (b *builder) named(parse func(string) (acl.Principal, error), name string, at yamldoc.Node) (acl.Principal, bool) {
	who, err := parse(name)
	switch {
	case token.Redact(name) != name:
		b.narrower(at, "a name that looks like a token is left out")
	case err != nil:
		b.narrower(at, "%.70q is left out: %v", name, err)
	default:
		return who, true
	}
	return "", false
}

var unfitForName = regexp.MustCompile(`[^a-z0-9._]+`)

// newRole makes a role whose name resembles hint and is not yet taken.
func (b *builder) newRole(hint, description string) acl.Principal {
	return b.newRecord("role:", hint, description)
}

// newRecord is newRole for any kind of principal, by its prefix.
func (b *builder) newRecord(prefix, hint, description string) acl.Principal {
	who := acl.Principal(prefix + freeName(hint, func(name string) bool {
		_, taken := b.state.Records[acl.Principal(prefix+name)]
		_, chosen := b.accounts[prefix+name]
		return taken || chosen
	}))
	description = strings.ToValidUTF8(fmt.Sprintf("%.200s", policy.Printable(token.Redact(description))), "")
	b.state.Records[who] = policy.Record{Description: &description}
	return who
}

func freeName(hint string, taken func(string) bool) string {
	const longest = 54 // leaves room for a number
	base := unfitForName.ReplaceAllString(strings.ToLower(token.Redact(hint)), "-")
	base = strings.TrimRight(base[:min(len(base), longest)], "-")
	name := base
	for number := 2; taken(name); number++ {
		name = fmt.Sprint(base, "-", number)
	}
	return name
}

func (b *builder) bind(who, role acl.Principal) {
	b.state.Bindings[acl.Binding{Principal: who, Role: role}] = ""
}

func (b *builder) finish() (Result, error) {
	if err := b.problems.Err(); err != nil {
		return Result{}, err
	}
	for _, name := range slices.Sorted(maps.Keys(b.accounts)) {
		if !b.accounts[name] {
			return Result{}, fmt.Errorf("%s cannot be made a service account: the original has no user of that name", name)
		}
	}
	b.result.Policy = b.state.Policy()
	if _, invalid := policy.Compile(b.result.Policy); len(invalid) > 0 {
		return Result{}, fmt.Errorf("the original holds something that a policy cannot: %s", invalid[0].Message)
	}
	return b.result, nil
}
