package property_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/browsertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/oidctest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

var seeds = flag.Uint64("seeds", 20, "how many random policies each property is tried on")

const all = "read,create,write,delete"

var (
	specs = servertest.Specs

	// The users are named like a namespace and a repository, so that {self} meets scopes that are spelt out.
	people = []person{{"ci", nil}, {"bot", nil}, {"user:al", []string{"ops"}}, {"user:team", nil}, {"anonymous", nil}}
	groups = []string{"devs", "ops"}
	roles  = []string{"r1", "r2", "r3", "r4"}

	scopes = []string{
		"remote/team", "remote/team", "remote/team", "remote/team/al", "remote/team/keys", "remote/team/{self}", "remote/{self}", "remote/prod", "virtual/team",
	}
	patterns = []string{
		"*", "remote/*", "remote/team/*", "remote/team*", "remote/prod/*", "remote/team/al/*", "remote/team/keys/*", "remote/team/keys/x",
		"remote/*/keys/*", "remote/*/docs/*", "*/team/*", "remote/team/a*/docs/*", "remote/team/{self}/*", "remote/{self}/*", "remote/*/{self}/*",
		"virtual/*", "admin/*", "admin/remotes/*", "admin/grants/*", "admin/grants/remote/team/*", "admin/*/remote/*", "admin/principals/*",
	}
	rolePatterns = []string{
		"{scope}/*", "{scope}/*", "{scope}/docs/*", "{scope}/keys/*", "{scope}/{self}/*", "{scope}/*/docs/*", "{definition}", "admin/grants/{scope}/*",
	}
	resources = []string{
		"remote/team/x", "remote/team/docs/x", "remote/team/keys/x", "remote/team/keys/docs/x", "remote/team/al/x", "remote/team/al/docs/x",
		"remote/team/al/keys/x", "remote/team/team/x", "remote/team2/x", "remote/prod/x", "remote/prod/docs/x", "remote/prod/keys/x", "remote/al/x",
		"virtual/team/x", "virtual/all/docs/x", "other/x", "admin/remotes/team", "admin/remotes/prod", "admin/virtuals/team",
		"admin/principals/admin", "admin/audit", "admin/grants/remote/team/x", "admin/grants/remote/team/al/x", "admin/grants/remote/team/keys/x",
		"admin/grants/remote/prod/x", "admin/grants/admin/remotes/team", "admin/grants/admin/principals/admin",
	}
	questions = questionsOn(resources, all)
)

func questionsOn(resources []string, capabilities string) (list []client.Question) {
	for _, resource := range resources {
		for c := range strings.SplitSeq(capabilities, ",") {
			list = append(list, client.Question{Resource: resource, Capability: client.Capability(c)})
		}
	}
	return list
}

// world is an enforcing server with the people above, and with empty groups and roles.
type world struct {
	*servertest.Server
	browsers map[string]*browsertest.Browser
	empty    client.Policy
}

func newWorld(t *testing.T, moreAccounts ...string) *world {
	provider := oidctest.Start(t)
	w := &world{browsers: map[string]*browsertest.Browser{}, Server: servertest.Start(t, func(c *mintserver.Config) {
		c.Enforce, c.Login.OIDC, c.PublicURL = true, provider.Config(), servertest.Self
		// The server would warn of every policy that is open to anonymous.
		c.Logger = slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelError}))
	})}
	w.CloseAnonymous(t)
	for _, p := range people {
		if p.self() != "" {
			provider.LogInAs(p.self(), p.reported...)
			w.browsers[p.principal] = browsertest.New(t)
			w.browsers[p.principal].Visit(w.URL + client.APIPath + "/login")
		} else if p.principal != "anonymous" {
			moreAccounts = append(moreAccounts, p.principal)
		}
	}
	w.empty = must(w.Admin.ExportPolicy(t.Context()))
	for _, name := range moreAccounts {
		w.empty.Accounts = append(w.empty.Accounts, client.PolicyAccount{Name: name})
	}
	for _, name := range groups {
		w.empty.Groups = append(w.empty.Groups, client.PolicyGroup{Name: name})
	}
	for _, name := range roles {
		w.empty.Roles = append(w.empty.Roles, client.PolicyRole{Name: name})
	}
	return w
}

// forEachSeed runs try on the empty policy, until it fails.
func (w *world) forEachSeed(t *testing.T, try func(*trial)) {
	for seed := range *seeds {
		if !t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			must(w.Admin.ApplyPolicy(t.Context(), client.PolicyRequest{Policy: w.empty, Prune: true}))
			r := &trial{T: t, world: w, random: rand.New(rand.NewPCG(seed, 13)), model: model{disabled: map[string]bool{}}}
			defer func() {
				if t.Failed() {
					t.Log("after:\n" + strings.Join(r.steps, "\n"))
				}
			}()
			try(r)
		}) {
			t.FailNow()
		}
	}
}

// trial is one random policy, in the server and in the model.
type trial struct {
	*testing.T
	*world
	random *rand.Rand
	model  model
	steps  []string
}

func (r *trial) note(format string, args ...any) {
	r.steps = append(r.steps, fmt.Sprintf(format, args...))
}

func (r *trial) oneIn(n int) bool { return r.random.IntN(n) == 0 }

func pick[T any](r *trial, options ...T) T { return options[r.random.IntN(len(options))] }

func (r *trial) token(p person, scope []string) string {
	req := client.CreateTokenRequest{TTLSeconds: new(int64(3600)), Scope: scope}
	if p.self() == "" {
		req.ServiceAccount = p.principal
		return must(r.Admin.CreateToken(r.Context(), req)).Token
	}
	var issued client.IssuedToken
	answer := r.browsers[p.principal].Do(http.MethodPost, r.URL+client.APIPath+"/tokens", string(must(json.Marshal(req))))
	if err := json.Unmarshal([]byte(answer.Body), &issued); err != nil || issued.Token == "" {
		r.Fatalf("no token for %s: %d %s", p.principal, answer.Status, answer.Body)
	}
	return issued.Token
}

// rule draws capabilities and a pattern, written as [servertest.Specs] reads them.
func (r *trial) rule(from []string) string {
	return pick(r, "read", "read", "read,create", "write,delete", all, all) + ":" + pick(r, from...)
}

func (r *trial) drawGrants(holder string) []client.GrantSpec {
	from := patterns
	if strings.HasPrefix(holder, "role:") && !r.oneIn(3) {
		from = rolePatterns
	}
	return specs(holder, pick(r, "", "", "except ")+r.rule(from))
}

func (r *trial) drawBinding(holder string) client.BindingSpec {
	b := client.BindingSpec{Principal: holder, Role: pick(r, roles...), Scope: pick(r, scopes...)}
	inRole := strings.HasPrefix(holder, "role:")
	if holder == "role:"+b.Role || r.oneIn(4) || inRole && r.oneIn(4) {
		b.Role = pick(r, "consumer", "collaborator", "owner", "creator", "admin")
	}
	if r.oneIn(6) || inRole && r.oneIn(2) {
		b.Scope = ""
	}
	return b
}

// change has the administrator make one random change. holders are those, besides roles, who may be given something.
func (r *trial) change(holders ...string) {
	role := pick(r, roles...)
	switch n := r.random.IntN(22); {
	case n >= 20:
		r.nest(pick(r, holders...), role)
	case n < 6:
		r.grant(r.drawGrants("role:" + role))
	case n < 8:
		r.grant(r.drawGrants(pick(r, holders...)))
	case n < 12:
		r.bind(r.drawBinding("role:" + role))
	case n < 16:
		r.bind(r.drawBinding(pick(r, holders...)))
	case n < 17:
		r.toggleMember(membership{pick(r, groups...), pick(r, people[:len(people)-1]...).principal})
	case n < 18:
		r.model.disabled[role] = !r.model.disabled[role] && r.oneIn(2)
		r.note("disabled %s: %t", role, r.model.disabled[role])
		must(r.Admin.UpdateRole(r.Context(), role, client.RoleUpdate{Disabled: new(r.model.disabled[role])}))
	case n < 19 && len(r.model.grants) > 0:
		g := pick(r, r.model.grants...)
		r.note("remove %v", g)
		must(r.Admin.ChangeGrants(r.Context(), client.GrantChanges{Remove: []client.GrantSpec{g}}))
		r.model.grants = without(r.model.grants, g)
	case len(r.model.bindings) > 0:
		b := pick(r, r.model.bindings...)
		r.note("unbind %v", b)
		check(r.Admin.Unbind(r.Context(), r.bindingID(b)))
		r.model.bindings = without(r.model.bindings, b)
	}
}

// nest gives holder a role inside a role, in two scopes that may overlap. Chance alone seldom does.
func (r *trial) nest(holder, outer string) {
	near := []string{"remote/team", "remote/team", "remote/team/al", "remote/team/keys", "remote/team/{self}", "remote/{self}"}
	inner := pick(r, without(slices.Clone(roles), outer)...)
	steps := []func(){
		func() { r.bind(client.BindingSpec{Principal: holder, Role: outer, Scope: pick(r, near...)}) },
		func() {
			r.bind(client.BindingSpec{Principal: "role:" + outer, Role: inner, Scope: pick(r, append(near, "", "")...)})
		},
		func() { r.grant(specs("role:"+inner, r.rule(rolePatterns))) },
	}
	for _, i := range r.random.Perm(len(steps)) {
		steps[i]()
	}
}

func (r *trial) grant(grants []client.GrantSpec) {
	r.note("grant %v", grants)
	must(r.Admin.ChangeGrants(r.Context(), client.GrantChanges{Add: grants}))
	r.model.grants = append(r.model.grants, grants...)
}

func (r *trial) bind(b client.BindingSpec) {
	_, err := r.Admin.Bind(r.Context(), b)
	if b.Scope != "" && client.HasCode(err, client.CodeInvalid) {
		return // the role is not made for a scope
	}
	check(err)
	r.note("bind %v", b)
	r.model.bindings = append(r.model.bindings, b)
}

func (r *trial) bindingID(spec client.BindingSpec) string {
	found := must(client.Collect(r.Admin.Bindings(r.Context(), client.BindingFilter{Principal: spec.Principal, Role: spec.Role})))
	return found[slices.IndexFunc(found, func(b client.Binding) bool { return b.Scope == spec.Scope })].ID
}

func (r *trial) toggleMember(m membership) {
	if slices.Contains(r.model.members, m) {
		r.note("leave %v", m)
		check(r.Admin.RemoveMember(r.Context(), m.group, m.member))
		r.model.members = without(r.model.members, m)
		return
	}
	r.note("join %v", m)
	check(r.Admin.AddMember(r.Context(), m.group, m.member))
	r.model.members = append(r.model.members, m)
}

// can returns the server's answer to each of the questions.
func (r *trial) can(c *client.Client, principal string, questions []client.Question) (allowed []bool) {
	for _, verdict := range must(c.Check(r.Context(), client.CheckRequest{Principal: principal, Checks: questions})).Results {
		allowed = append(allowed, verdict.Allowed)
	}
	return allowed
}

func without[T comparable](list []T, unwanted T) []T {
	return slices.DeleteFunc(list, func(item T) bool { return item == unwanted })
}

// must and check are for steps that set a test up.
func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
