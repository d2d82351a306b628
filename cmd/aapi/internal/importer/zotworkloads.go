package importer

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy/yamldoc"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
)

// workloads are the accounts that stand for the bearers of identity tokens, by the names that zot gave those.
type workloads struct {
	byUser, byGroup map[string][]acl.Principal
	// alone says that nobody else could log in, so that no name is a person's.
	alone bool
}

// zotNames is whom the policies of an accessControl name.
type zotNames struct {
	users, groups []string
	everyone      bool // by a defaultPolicy
}

func namesInZot(section yamldoc.Node) (names zotNames) {
	listed := func(n yamldoc.Node) []yamldoc.Node {
		if n.IsMapping() {
			return nil // the policy's own reading reports it
		}
		return n.List()
	}
	entries := []yamldoc.Node{lookUp(section, "adminPolicy")}
	patterns := section
	if section.Fields().Has("repositories") {
		patterns = lookUp(section, "repositories")
	}
	if patterns.IsMapping() {
		for _, pattern := range patterns.FoldedEntries() {
			entries = append(entries, listed(lookUp(pattern.Value, "policies"))...)
			names.everyone = names.everyone || len(listed(lookUp(pattern.Value, "defaultPolicy"))) > 0
		}
	}
	for _, entry := range entries {
		for key, list := range map[string]*[]string{"users": &names.users, "groups": &names.groups} {
			for _, item := range listed(lookUp(entry, key)) {
				*list = append(*list, scalar(item))
			}
			*list = slices.Compact(slices.Sorted(slices.Values(*list)))
		}
	}
	return names
}

// zotWorkloads makes an account, and its trusts, for each caller whom zot knew by an identity token.
func (b *builder) zotWorkloads(http yamldoc.Node) {
	items := zotItems(lookUp(http, "auth", "bearer", "oidc"))
	if len(items) == 0 {
		return
	}
	b.workloads = workloads{byUser: map[string][]acl.Principal{}, byGroup: map[string][]acl.Principal{}, alone: lookUp(http, "tls", "cacert").Absent()}
	for _, login := range []string{"htpasswd", "ldap", "openid"} {
		b.workloads.alone = b.workloads.alone && lookUp(http, "auth", login).Absent()
	}
	names := namesInZot(lookUp(http, "accessControl"))
	var earlier []*zotIssuer
	for _, item := range items {
		i := readZotIssuer(item)
		if first := slices.IndexFunc(earlier, i.mayShareTokens); first >= 0 && i.obstacle == nil {
			i.obstacle = fmt.Errorf("zot judged by it only the tokens that line %d refused, which a trust cannot say", earlier[first].at.Line())
		}
		b.zotCallers(i, names)
		earlier = append(earlier, i)
	}
}

// zotCallers tells an issuer's callers apart by user name, or else by group, or else not at all. It takes one way only,
// since zot added up what a token got in each, and here a token acts as one account.
func (b *builder) zotCallers(i *zotIssuer, names zotNames) {
	users, groups := 0, 0
	for _, user := range names.users {
		wanted, err := always(true), error(nil)
		if i.user != nil {
			wanted, err = i.user.equals(user)
		}
		if account, ok := b.zotCaller(i, user, wanted, err); ok {
			b.workloads.byUser[user] = append(b.workloads.byUser[user], account)
			users++
		}
	}
	byClaim := i.groupsClaim != nil && len(names.groups) > 0
	if byClaim && users > 0 {
		b.narrower(i.at, "a token acts as one account, so the groups in the claim %.60q give nothing: only users that are named get a trust", i.groupsClaim.name())
	} else if byClaim {
		for _, group := range names.groups {
			wanted, err := listHolds(i.groupsClaim, group)
			if account, ok := b.zotCaller(i, "group "+group, wanted, err); ok {
				b.workloads.byGroup[group] = append(b.workloads.byGroup[group], account)
				groups++
			}
		}
		if groups > 1 {
			b.narrower(i.at, "a token acts as one account, so one that is in several groups gets the access of one, chosen with ARTIFACTAPI_TRUST")
		}
	}
	switch {
	case !names.everyone && !slices.ContainsFunc(i.groups, func(group string) bool { return slices.Contains(names.groups, group) }):
	case users+groups == 0:
		address, _ := url.Parse(i.url) // the trust's own check reports it
		b.zotCaller(i, "any of "+cmp.Or(address, &url.URL{}).Hostname(), always(true), nil)
	case i.user == nil || i.user.claim != nil:
		b.narrower(i.at, "workloads that no policy names get no trust, and lose what defaultPolicy or their groups gave them")
	}
}

// zotCaller makes the account of the tokens that meet wanted, unless there can be none. Where their trusts cannot be
// made, the account still gets its grants, so that adding a trust is all that is left to do.
func (b *builder) zotCaller(i *zotIssuer, name string, wanted []conditions, err error) (acl.Principal, bool) {
	if err == nil && len(wanted) == 0 {
		return "", false
	}
	if err = cmp.Or(i.obstacle, err); err == nil {
		if wanted, err = both(i.admitted, wanted); err == nil && len(wanted) == 0 {
			return "", false
		}
	}
	hint := strings.TrimPrefix(strings.TrimPrefix(name, i.url+"/"), "system:serviceaccount:")
	account := b.newRecord("", "zot-"+hint, fmt.Sprintf("From zot: %s, by the tokens of %s", name, i.url))
	for _, group := range i.groups {
		b.workloads.byGroup[group] = append(b.workloads.byGroup[group], account)
	}
	if err == nil {
		err = b.zotTrusts(i, account, wanted)
	}
	if err != nil {
		b.narrower(i.at, "the account %s lacks a trust, which is for you to add: %v", account, err)
	}
	return account, true
}

func (b *builder) zotTrusts(i *zotIssuer, account acl.Principal, alternatives []conditions) (failure error) {
	for _, wanted := range alternatives {
		for _, audience := range i.audiences {
			name := freeName(string(account), func(name string) bool { return b.state.Trusts[name].Name != "" })
			spec, wrong := trust.Parse(client.TrustSpec{
				Name: name, ServiceAccount: string(account), Issuer: i.url, CACert: i.caCert, Audience: audience, Claims: i.claims(wanted),
			})
			if len(wrong) > 0 {
				failure = fmt.Errorf("%s: %s", wrong[0].Field, wrong[0].Message)
				continue
			}
			b.state.Trusts[name] = policy.Trust{Spec: spec}
			b.remark("a trust compares a claim as text, and takes any item of a list, where CEL told types apart: check that the issuer keeps each claim to one type")
			for _, doubt := range spec.Warnings() {
				b.noteAt(i.at, "the trust %s: %s: %s", name, doubt.Field, doubt.Message)
			}
		}
	}
	return failure
}
