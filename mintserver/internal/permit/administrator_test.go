package permit

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// watched counts how often all decisions had to wait.
type watched struct {
	*model.Model
	tries int
}

func (w *watched) Read(look func(*model.Model)) { look(w.Model) }

func (w *watched) Try(try func(*model.Model)) {
	w.tries++
	try(w.Model)
}

func account(name acl.Principal, disabled bool) model.Change {
	return model.Change{Account: &model.Account{Name: name, Disabled: disabled}}
}

func binding(who, role acl.Principal, scope acl.BindingScope) model.Change {
	return model.Change{Binding: &acl.Binding{Principal: who, Role: role, Scope: scope}}
}

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

// randomChanges leans towards the many ways to be, and to stop being, an administrator.
func randomChanges(r *rand.Rand, n int) (changes []model.Change) {
	for range n {
		who := pick[acl.Principal](r, "a", "b", "user:audit", "group:kept", "group:reported", "role:x", "role:y",
			acl.Authenticated, acl.AuthenticatedOIDC, acl.AuthenticatedService, acl.Anonymous)
		switch r.IntN(7) {
		case 0:
			changes = append(changes, account(pick[acl.Principal](r, "a", "b"), r.IntN(4) == 0))
		case 1:
			changes = append(changes, model.Change{User: &model.User{Principal: "user:audit", Provider: model.OIDC, Groups: []string{"reported"}, Disabled: r.IntN(4) == 0}})
		case 2:
			changes = append(changes, model.Change{Group: &model.Group{Principal: "group:kept"}},
				model.Change{Member: &model.Member{Group: "group:kept", Member: pick[acl.Principal](r, "a", "b", "user:audit")}})
		case 3:
			changes = append(changes, model.Change{Role: &model.Role{Principal: pick[acl.Principal](r, "role:x", "role:y"), Disabled: r.IntN(3) == 0}})
		case 4, 5:
			changes = append(changes, binding(who, pick(r, acl.RoleAdmin, acl.RoleOwner, "role:x", "role:y"), pick[acl.BindingScope](r, "", "", "remote/r")))
		default:
			pattern := acl.MustPattern(pick(r, "admin/*", "admin/*", "*", "admin/{self}", "admin/grants/*"))
			for _, g := range acl.Grants(who, pattern, acl.All, pick(r, acl.Allow, acl.Allow, acl.Except)) {
				changes = append(changes, model.Change{Grant: &g})
			}
		}
	}
	return changes
}

func anyoneIsAdministrator(m *model.Model) bool {
	for _, o := range m.Owners {
		if !o.Disabled && m.Policy.Subject(o.Identity).IsAdministrator() {
			return true
		}
	}
	return false
}

func TestTheShortCutsAgreeWithAskingEveryOwner(t *testing.T) {
	refusals := 0
	for seed := range uint64(3000) {
		r := rand.New(rand.NewPCG(seed, 0))
		contents := randomChanges(r, 14)
		m, changes := model.Build(contents), randomChanges(r, r.IntN(3))
		for range 1 + r.IntN(2) {
			removal := pick(r, contents...)
			removal.Remove = true
			changes = append(changes, removal)
		}
		after := model.Build(slices.Concat(contents, changes))
		require.Equal(t, anyoneIsAdministrator(after), after.HasAdministrator(), "seed %d", seed)
		lost := anyoneIsAdministrator(m) && !anyoneIsAdministrator(after)
		require.Equal(t, lost, keepAdministrator(&watched{Model: m}, changes) != nil, "seed %d", seed)
		if lost {
			refusals++
		}
		for _, o := range m.Owners {
			excerpt := model.Build(append(m.Excerpt([]*model.Owner{o}, changes), changes...))
			require.ElementsMatch(t, after.Policy.Subject(o.Identity).Grants(), excerpt.Policy.Subject(o.Identity).Grants(), "seed %d", seed)
		}
	}
	require.Greater(t, refusals, 100)
}

// manyOwners has accounts that each own a repository, and one administrator through a group.
func manyOwners(n int) *watched {
	contents := []model.Change{
		account("admin", false), binding("group:admins", acl.RoleAdmin, ""),
		{Group: &model.Group{Principal: "group:admins"}}, {Member: &model.Member{Group: "group:admins", Member: "admin"}},
	}
	for i := range n {
		name := fmt.Sprint("ci-", i)
		contents = append(contents, account(acl.Principal(name), false), binding(acl.Principal(name), acl.RoleOwner, acl.BindingScope("remote/"+name)))
	}
	return &watched{Model: model.Build(contents)}
}

func TestDisablingAnAccountIsNoMoreWorkAmongMany(t *testing.T) {
	for _, who := range []acl.Principal{"ci-1", "admin"} {
		allocations := func(m *watched) float64 {
			return testing.AllocsPerRun(5, func() {
				m.Apply(model.Change{Role: &model.Role{Principal: "role:changed"}})
				require.Equal(t, who == "admin", keepAdministrator(m, []model.Change{account(who, true)}) != nil)
			})
		}
		few, many := manyOwners(10), manyOwners(2000)
		require.InEpsilon(t, allocations(few), allocations(many), 0.1, who)
		require.Equal(t, who == "admin", many.tries > 0, "whether decisions waited")
	}
}

func TestALargeChangeIsTriedWithoutHoldingUpDecisions(t *testing.T) {
	m := manyOwners(1)
	changes := []model.Change{account("admin", true)}
	for i := range mostToTry {
		changes = append(changes, account(acl.Principal(fmt.Sprint("new-", i)), false))
	}
	require.Error(t, keepAdministrator(m, changes))
	require.NoError(t, keepAdministrator(m, append(changes, binding("new-1", acl.RoleAdmin, ""))))
	require.Zero(t, m.tries)
}
