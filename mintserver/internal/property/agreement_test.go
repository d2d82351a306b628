package property_test

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

var (
	collectives = []string{"group:devs", "group:ops", "authenticated", "authenticated:service", "authenticated:oidc"}
	anyHolder   = slices.Concat(collectives, []string{"ci", "ci", "bot", "user:al", "user:al", "user:team", "user:team", "anonymous"})
)

// credential is a way for a person to call. Anonymous has no secret and no client.
type credential struct {
	person
	secret string
	scope  []string
	client *client.Client
}

func TestTheModelEnforcementCanWhoCanAndWhoamiAgree(t *testing.T) {
	t.Parallel()
	w, seen := newWorld(t), tally{}
	w.forEachSeed(t, func(r *trial) {
		credentials := []credential{{person: people[len(people)-1]}}
		for _, p := range people[:len(people)-1] {
			c := credential{person: p}
			if r.oneIn(3) {
				c.scope = []string{r.rule(patterns), r.rule(patterns)}
			}
			c.secret = r.token(p, c.scope)
			c.client = r.Client(r.T, c.secret)
			credentials = append(credentials, c)
		}
		// The second look is at a server that has already worked out what each caller holds.
		for _, changes := range []int{24, 8} {
			for range changes {
				r.change(anyHolder...)
			}
			wrong := disagreements{trial: r, seen: seen, told: map[string]bool{}}
			for _, c := range credentials {
				wrong.lookAt(c)
			}
			wrong.lookAtWhoCan()
			if r.Failed() {
				return
			}
		}
	})
	for _, source := range []string{"enforcement", "can", "can about another", "who-can", "whoami"} {
		if yes, no := seen[verdict{source, true}], seen[verdict{source, false}]; yes < no/20 || no < yes/20 || yes == 0 {
			t.Errorf("%s is lopsided: %d allowed, %d refused", source, yes, no)
		}
	}
	t.Log(seen)
}

type verdict struct {
	source  string
	allowed bool
}

type tally map[verdict]int

// disagreements reports the first from each source.
type disagreements struct {
	*trial
	seen tally
	told map[string]bool
}

func (d disagreements) compare(source, who string, q client.Question, got, want bool) {
	d.seen[verdict{source, want}]++
	if got != want && !d.told[source] {
		d.told[source] = true
		d.Errorf("%s: may %s %s %s? It says %t, and the model %t", source, who, q.Capability, q.Resource, got, want)
	}
}

func (d disagreements) lookAt(c credential) {
	who := strings.Join(append([]string{c.principal}, c.scope...), " ")
	want := make([]bool, len(questions))
	for i, allowed := range d.can(d.Admin, c.principal, questions) {
		q := questions[i]
		want[i] = d.model.allows(c.person, c.scope, q)
		d.compare("can about another", c.principal, q, allowed, d.model.allows(c.person, nil, q))
		if passed, tried := d.attempt(c, q); tried {
			d.compare("enforcement", who, q, passed, want[i])
		}
	}
	if c.client == nil {
		return
	}
	me := must(c.client.Whoami(d.Context()))
	for i, allowed := range d.can(c.client, "", questions) {
		d.compare("can", who, questions[i], allowed, want[i])
		if listed, readable := d.readWhoami(c.person, me, questions[i]); readable {
			d.compare("whoami", who, questions[i], listed, want[i])
		}

		if want[i] && !d.explained(c.person, me, questions[i]) {
			d.compare("whoami's bindings", who, questions[i], false, true)
		}
	}
}

// attempt makes the request that needs exactly what q asks about, if there is a harmless one.
func (r *trial) attempt(c credential, q client.Question) (passed, tried bool) {
	if inAuthAPI(q.Resource) {
		return r.attemptAuthAPI(c, q)
	}
	root, rest, _ := strings.Cut(q.Resource, "/")
	repository, file, _ := strings.Cut(rest, "/")
	var method, path string
	switch {
	case root == "other":
		method = map[client.Capability]string{
			client.Read: http.MethodGet, client.Create: http.MethodPost, client.Write: http.MethodPut, client.Delete: http.MethodDelete,
		}[q.Capability]
		path = "/" + rest
	case root == "admin" && q.Capability == client.Read:
		method, path = http.MethodGet, "/api/v2/"+rest
	case q.Capability == client.Read:
		method, path = http.MethodGet, "/api/v1/"+q.Resource
	case root != "remote":
		return false, false
	case q.Capability == client.Create:
		method, path = http.MethodPut, "/api/v1/local/"+rest
	case q.Capability == client.Write:
		method, path = http.MethodPut, "/api/v2/remotes/"+repository+"/files/"+file
	default:
		method, path = http.MethodDelete, "/api/v2/remotes/"+repository+"/files/"+file
	}
	req := httptest.NewRequestWithContext(r.Context(), method, path, nil)
	if c.secret != "" {
		req.Header.Set("Authorization", "Bearer "+c.secret)
	}
	answer := httptest.NewRecorder()
	// The upstream's 200 to the middleware's own HEAD says that every file exists.
	r.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, got *http.Request) { passed = passed || got.Method == method })).ServeHTTP(answer, req)
	if !passed && answer.Code != http.StatusUnauthorized && answer.Code != http.StatusForbidden {
		r.Fatalf("%s %s: %d %s", method, path, answer.Code, answer.Body)
	}
	return passed, true
}

func (r *trial) attemptAuthAPI(c credential, q client.Question) (passed, tried bool) {
	var err error
	switch about, isGrants := strings.CutPrefix(q.Resource, "admin/grants/"); {
	case c.client == nil:
		return false, false
	case isGrants && q.Capability == client.Read:
		_, err = c.client.Check(r.Context(), client.CheckRequest{Principal: "admin", Checks: []client.Question{{Resource: about, Capability: client.Read}}})
	case q == client.Question{Resource: "admin/principals/admin", Capability: client.Write}:
		_, err = c.client.Mint(r.Context(), client.MintRequest{ServiceAccount: "admin", TTLSeconds: 1})
	case q == client.Question{Resource: "admin/audit", Capability: client.Read}:
		_, err = c.client.Traffic(r.Context(), time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC))
	default:
		return false, false
	}
	if err != nil && !client.HasCode(err, client.CodeForbidden) {
		r.Fatalf("%v: %v", q, err)
	}
	return err == nil, true
}

// readWhoami decides from the listed grants, as their reader would. That cannot be done where a role's
// allow and exception cross, neither inside the other: which of those wins is not in the list.
func (r *trial) readWhoami(p person, me client.Identity, q client.Question) (allowed, readable bool) {
	byPrincipal := map[string][]client.GrantSpec{}
	for _, g := range me.Grants {
		byPrincipal[g.Principal] = append(byPrincipal[g.Principal], client.GrantSpec{PathPattern: g.PathPattern, Capability: g.Capability, Effect: g.Effect})
	}
	own := r.model.principals(p)
	for principal, grants := range byPrincipal {
		if !strings.HasPrefix(principal, "role:") {
			continue
		}
		// Nor does the list say which roles come through anonymous, beyond a token's scope and short of the auth API.
		if crossing(matching(grants, p.self(), q), p.self()) || (inAuthAPI(q.Resource) || len(me.Token.Scope) > 0) && r.model.holds("anonymous", principal) {
			return false, false
		}
		own = append(own, principal)
	}
	return combine(own, me.Token.Scope, p.self(), q, func(principal string) bool { return decide(byPrincipal[principal], p.self(), q) }), true
}

func crossing(grants []client.GrantSpec, self string) bool {
	contains := func(a, b client.GrantSpec) bool {
		return matches(a.PathPattern, self, strings.NewReplacer("*", "?", "{self}", self).Replace(b.PathPattern))
	}
	for _, a := range grants {
		for _, b := range grants {
			if a.Effect != b.Effect && !contains(a, b) && !contains(b, a) {
				return true
			}
		}
	}
	return false
}

// holds reports whether any bindings lead from holder to role.
func (m *model) holds(holder, role string) bool {
	reached := []string{holder}
	for i := 0; i < len(reached); i++ {
		for _, b := range m.bindings {
			if b.Principal == reached[i] && !slices.Contains(reached, "role:"+b.Role) {
				reached = append(reached, "role:"+b.Role)
			}
		}
	}
	return slices.Contains(reached, role)
}

// explained reports whether whoami lists an allow for q, and if that is a role's, a binding of the role around it.
func (r *trial) explained(p person, me client.Identity, q client.Question) bool {
	return slices.ContainsFunc(me.Grants, func(g client.Grant) bool {
		role, isRole := strings.CutPrefix(g.Principal, "role:")
		return g.Effect == client.Allow && g.Capability == q.Capability && matches(g.PathPattern, p.self(), q.Resource) &&
			(!isRole || slices.Contains(me.Roles, role) && slices.ContainsFunc(me.Bindings, func(b client.Binding) bool {
				return b.Role == role && (b.Scope == "" || inside(b.Scope, p.self(), q.Resource))
			}))
	})
}

func (d disagreements) lookAtWhoCan() {
	for _, q := range questions {
		listed := map[string]bool{}
		for _, holder := range must(client.Collect(d.Admin.WhoCan(d.Context(), q))) {
			listed[holder.Principal] = true
		}
		// Anyone can leave their credential out, so listing anonymous lists them all.
		open := d.model.allows(person{principal: "anonymous"}, nil, q)
		for _, p := range people {
			d.compare("who-can", p.principal, q, listed[p.principal] || listed["anonymous"], open || d.model.allows(p, nil, q))
		}
		for _, who := range collectives {
			d.compare("who-can", who, q, listed[who], d.model.gives(who, "", q))
		}
	}
}
