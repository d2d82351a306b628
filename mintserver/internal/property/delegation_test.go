package property_test

import (
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// appointment is a way to make lead a delegate.
type appointment struct {
	make   func(*trial)
	inside func(resource string) bool
	// near are patterns that the delegate may well manage, so that many of its calls succeed.
	near []string
}

func ownerOf(scope, inner string) appointment {
	return appointment{
		make: func(r *trial) {
			if inner == "" {
				r.bind(client.BindingSpec{Principal: "lead", Role: "owner", Scope: scope})
				return
			}
			must(r.Admin.CreateRole(r.Context(), client.RoleSpec{Name: "steward"}))
			r.bind(client.BindingSpec{Principal: "role:steward", Role: inner})
			r.bind(client.BindingSpec{Principal: "lead", Role: "steward", Scope: scope})
		},
		inside: func(resource string) bool { return inside(scope, "", resource) },
		near:   []string{scope + "/*", scope + "/keys/*", scope + "/{self}/*", "admin/grants/" + scope + "/*"},
	}
}

// grantedOn takes patterns, and "except " before those that are withheld.
func grantedOn(near []string, rights ...string) appointment {
	var managed, held []client.GrantSpec
	for _, right := range rights {
		pattern := strings.TrimPrefix(right, "except ")
		effect := strings.TrimSuffix(right, pattern)
		managed = append(managed, specs("", effect+"read:"+pattern)...)
		held = append(held, specs("lead", effect+all+":admin/grants/"+pattern)...)
	}
	return appointment{
		make: func(r *trial) { r.grant(held) },
		inside: func(resource string) bool {
			return decide(managed, "", client.Question{Resource: strings.TrimPrefix(resource, "admin/grants/"), Capability: client.Read})
		},
		near: near,
	}
}

var appointments = []appointment{
	ownerOf("remote/team", ""), ownerOf("remote/team/al", ""), ownerOf("remote/team", "owner"), ownerOf("remote/team", "admin"),
	grantedOn([]string{"remote/team/al/*", "remote/team/docs/*", "admin/grants/remote/team/al/*"}, "remote/team/*", "except remote/team/keys/*"),
	grantedOn([]string{"remote/*/docs/*", "remote/team/docs/*"}, "remote/*/docs/*", "virtual/*/docs/*"),
}

// overPackages are rights that hold their near patterns letter for letter, though not in every spelling.
var overPackages = []appointment{
	grantedOn([]string{"remote/pkg/com.acme/pub/*"}, "remote/pkg/*/pub/*"),
	grantedOn([]string{"remote/pkg/@a%2fb-pub/*"}, "remote/pkg/*-pub/*"),
	grantedOn([]string{"remote/pkg/x.io/%21acme/*"}, "remote/pkg/x.io/*1acme/*"),
	grantedOn([]string{"remote/pkg/packages/a-b-*"}, "remote/pkg/packages/a-*"),
	grantedOn([]string{"remote/pkg/simple/A.b/*"}, "remote/pkg/simple/*"),
	grantedOn([]string{"remote/pkg/@a%2fb-pub/*", "remote/pkg/simple/A.b/*"}, "remote/pkg/*", "except remote/pkg/@a/b-pub/*"),
}

var watchedQuestions = slices.Concat(questions, questionsOn([]string{
	"remote/pkg/com/acme/pub/1/pub-1.jar", "remote/pkg/@a/b-pub", "remote/pkg/x.io/!acme/m/@v/list",
	"remote/pkg/simple/a-b", "remote/pkg/packages/a_b-1.0-py3-none-any.whl",
}, "read"))

func (a appointment) and(b appointment) appointment {
	return appointment{
		make:   func(r *trial) { a.make(r); b.make(r) },
		inside: func(resource string) bool { return a.inside(resource) || b.inside(resource) },
		near:   slices.Concat(a.near, b.near, b.near),
	}
}

// The delegate may also edit every group and role, which is more than ownership brings, and has an
// accomplice who uses whatever it is given.
func TestNoCallsOfADelegateChangeAccessOutsideItsScope(t *testing.T) {
	t.Parallel()
	w, succeeded, refused, changedInside := newWorld(t, "lead", "friend"), map[string]int{}, map[string]int{}, 0
	w.forEachSeed(t, func(r *trial) {
		for range 20 {
			r.change("ci", "bot", "user:al", "user:team", "group:devs", "group:ops", "authenticated:oidc", "anonymous")
		}
		d := delegate{trial: r, appointment: pick(r, appointments...).and(pick(r, overPackages...))}
		d.make(r)
		r.grant(specs("lead", all+":admin/groups/*", all+":admin/roles/*"))
		lead, friend := r.Client(r.T, r.token(person{principal: "lead"}, nil)), r.Client(r.T, r.token(person{principal: "friend"}, nil))
		before, policy := d.look(), must(r.Admin.ExportPolicy(r.Context()))
		for range 60 {
			call := pick(r, calls...)
			what, err := call.make(&d, pick(r, lead, lead, lead, lead, lead, friend))
			if refusal, ok := errors.AsType[*client.Error](err); ok && refusal.Status < http.StatusInternalServerError {
				refused[call.name]++
				continue
			}
			check(err)
			was := policy
			if policy = must(r.Admin.ExportPolicy(r.Context())); reflect.DeepEqual(was, policy) {
				continue
			}
			succeeded[call.name]++
			r.note("the delegate: %s %s", call.name, what)
			after := d.look()
			for _, who := range watched {
				for i, q := range watchedQuestions {
					if before[who][i] == after[who][i] {
						continue
					}
					if changedInside++; !d.inside(q.Resource) {
						r.Fatalf("may %s %s %s? It was %t, and the delegate made it %t", who, q.Capability, q.Resource, before[who][i], after[who][i])
					}
				}
			}
			before = after
		}
	})
	for _, call := range calls {
		if succeeded[call.name] == 0 || refused[call.name] == 0 || changedInside == 0 {
			t.Errorf("%s succeeded %d times and was refused %d times; %d answers changed", call.name, succeeded[call.name], refused[call.name], changedInside)
		}
	}
	t.Logf("succeeded: %v\nrefused: %v\n%d answers changed", succeeded, refused, changedInside)
}

var watched = []string{"lead", "friend", "ci", "bot", "user:al", "user:team", "anonymous"}

type delegate struct {
	*trial
	appointment
	// As they were at the last look, so that calls can aim at what exists.
	grants   []client.Grant
	bindings []client.Binding
}

// look returns everyone's answers.
func (d *delegate) look() map[string][]bool {
	d.grants = must(client.Collect(d.Admin.Grants(d.Context(), client.GrantFilter{})))
	d.bindings = must(client.Collect(d.Admin.Bindings(d.Context(), client.BindingFilter{})))
	answers := map[string][]bool{}
	for _, who := range watched {
		answers[who] = d.can(d.Admin, who, watchedQuestions)
	}
	return answers
}

func (d *delegate) role() string {
	return pick(d.trial, append([]string{"new", "new", "newer"}, roles...)...)
}

func (d *delegate) group() string { return pick(d.trial, append([]string{"new"}, groups...)...) }

func (d *delegate) member() string { return pick(d.trial, watched[:len(watched)-1]...) }

func (d *delegate) holder() string {
	return pick(d.trial, "friend", d.member(), "group:"+d.group(), "role:"+d.role(), "role:"+d.role(), pick(d.trial, "authenticated", "anonymous"))
}

func (d *delegate) newGrants(holder string) []client.GrantSpec {
	if d.oneIn(2) {
		return d.drawGrants(holder)
	}
	return specs(holder, pick(d.trial, "", "", "except ")+d.rule(d.near))
}

func (d *delegate) newRules() (rules []client.Rule) {
	for range d.random.IntN(3) {
		for _, g := range d.newGrants("role:") {
			rules = append(rules, client.Rule{PathPattern: g.PathPattern, Capabilities: []client.Capability{g.Capability}, Effect: g.Effect})
		}
	}
	return rules
}

func (d *delegate) newBinding(holder string) client.BindingSpec {
	b := d.drawBinding(holder)
	if d.oneIn(2) {
		b.Role = d.role()
	}
	if near := strings.TrimSuffix(d.near[0], "/*"); b.Scope != "" && !strings.Contains(near, "*") && d.oneIn(2) {
		b.Scope = near
	}
	return b
}

func (d *delegate) removeGrant(c *client.Client, effect client.Effect) (string, error) {
	candidates := slices.DeleteFunc(slices.Clone(d.grants), func(g client.Grant) bool { return g.Effect != effect || g.Principal == "admin" })
	if len(candidates) == 0 {
		return "", c.RemoveGrant(d.Context(), "none")
	}
	g := pick(d.trial, candidates...)
	return fmt.Sprint(g), c.RemoveGrant(d.Context(), g.ID)
}

func errOf[T any](_ T, err error) error { return err }

var calls = []struct {
	name string
	make func(*delegate, *client.Client) (what string, err error)
}{
	{"grant", func(d *delegate, c *client.Client) (string, error) {
		grants := d.newGrants(d.holder())
		return fmt.Sprint(grants), errOf(c.ChangeGrants(d.Context(), client.GrantChanges{Add: grants}))
	}},
	{"remove an allow", func(d *delegate, c *client.Client) (string, error) { return d.removeGrant(c, client.Allow) }},
	{"remove an exception", func(d *delegate, c *client.Client) (string, error) { return d.removeGrant(c, client.Except) }},
	{"bind", func(d *delegate, c *client.Client) (string, error) {
		b := d.newBinding(d.holder())
		return fmt.Sprint(b), errOf(c.Bind(d.Context(), b))
	}},
	{"nest", func(d *delegate, c *client.Client) (string, error) {
		b := d.newBinding("role:" + d.role())
		return fmt.Sprint(b), errOf(c.Bind(d.Context(), b))
	}},
	{"unbind", func(d *delegate, c *client.Client) (string, error) {
		b := pick(d.trial, append(slices.Clone(d.bindings), client.Binding{ID: "none"})...)
		return fmt.Sprint(b), c.Unbind(d.Context(), b.ID)
	}},
	{"set members", func(d *delegate, c *client.Client) (string, error) {
		spec := client.GroupSpec{Name: d.group(), Members: []string{d.member(), d.member()}}
		err := errOf(c.UpdateGroup(d.Context(), spec.Name, client.GroupUpdate{Members: &spec.Members}))
		if client.HasCode(err, client.CodeGroupNotFound) {
			err = errOf(c.CreateGroup(d.Context(), spec))
		}
		return fmt.Sprint(spec), err
	}},
	{"join", func(d *delegate, c *client.Client) (string, error) {
		m := membership{d.group(), d.member()}
		return fmt.Sprint(m), c.AddMember(d.Context(), m.group, m.member)
	}},
	{"set a role's grants", func(d *delegate, c *client.Client) (string, error) {
		spec := client.RoleSpec{Name: d.role(), Grants: append([]client.Rule{}, d.newRules()...)}
		err := errOf(c.UpdateRole(d.Context(), spec.Name, client.RoleUpdate{Grants: &spec.Grants}))
		if client.HasCode(err, client.CodeRoleNotFound) {
			err = errOf(c.CreateRole(d.Context(), spec))
		}
		return fmt.Sprint(spec), err
	}},
	{"switch a role", func(d *delegate, c *client.Client) (string, error) {
		role, disabled := d.role(), d.oneIn(3)
		return fmt.Sprint(role, " disabled ", disabled), errOf(c.UpdateRole(d.Context(), role, client.RoleUpdate{Disabled: &disabled}))
	}},
	{"delete", func(d *delegate, c *client.Client) (string, error) {
		if group := d.group(); d.oneIn(2) {
			return "group " + group, c.DeleteGroup(d.Context(), group)
		}
		role := d.role()
		return "role " + role, c.DeleteRole(d.Context(), role)
	}},
	// One policy asks for changes that might each pass while the others are not yet made.
	{"apply", func(d *delegate, c *client.Client) (string, error) {
		outer, inner := d.role(), d.role()
		nested, given := d.newBinding("role:"+outer), d.newBinding(d.holder())
		nested.Role, given.Role = inner, outer
		p := client.Policy{
			Roles:    []client.PolicyRole{{Name: inner, Disabled: new(false), Grants: d.newRules()}, {Name: outer}},
			Bindings: []client.BindingSpec{nested, given},
		}
		return fmt.Sprint(inner, p.Roles[0].Grants, p.Bindings), errOf(c.ApplyPolicy(d.Context(), client.PolicyRequest{Policy: p}))
	}},
	{"prune", func(d *delegate, c *client.Client) (string, error) {
		who := d.holder()
		req := client.PolicyRequest{PrunePrincipals: []string{who}, Policy: client.Policy{Bindings: []client.BindingSpec{d.newBinding(who)}[:d.random.IntN(2)]}}
		return fmt.Sprint(who, req.Policy.Bindings), errOf(c.ApplyPolicy(d.Context(), req))
	}},
}
