package importer

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/google/cel-go/common/ast"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy/yamldoc"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
)

const maxCAFileSize = 1 << 20

// zotIssuer is one item of http.auth.bearer.oidc.
type zotIssuer struct {
	at        yamldoc.Node
	url       string
	audiences []string
	caCert    string
	// admitted is what zot's validations let in.
	admitted []conditions
	// needed are claims without which one of zot's expressions fails, and the token with it.
	needed []claimPath
	// user is nil if the expression cannot be read.
	user *celText
	// A token's groups are fixed, or else a claim's.
	groups      []string
	groupsClaim claimPath
	// obstacle is why no trust can be as strict as zot was, or nil.
	obstacle error
}

// zotItems returns a list's items. As in zot, a lone mapping counts as a list of one.
func zotItems(n yamldoc.Node) []yamldoc.Node {
	if n.IsMapping() {
		return []yamldoc.Node{n}
	}
	return n.List()
}

func readZotIssuer(n yamldoc.Node) *zotIssuer {
	fields := n.Fields()
	i := &zotIssuer{at: n, url: fields.Get("issuer").Text(), caCert: fields.Get("certificateAuthority").Text(), admitted: always(true)}
	for _, audience := range fields.Get("audiences").List() {
		i.audiences = append(i.audiences, strings.TrimSpace(audience.Text()))
	}
	if len(i.audiences) == 0 {
		i.obstacle = errors.New("it has no audiences")
	}
	if path := fields.Get("certificateAuthorityFile").Text(); path != "" {
		text, err := textfile.Read(path, maxCAFileSize)
		if i.caCert = string(text); err != nil || i.caCert == "" {
			i.obstacle = errors.New("its certificateAuthorityFile cannot be read here: import where it is")
		}
	}
	i.readMapping(fields.Get("claimMapping").Fields())
	return i
}

func (i *zotIssuer) readMapping(mapping yamldoc.Fields) {
	scope := celScope{issuer: i.url, variables: map[string]celText{}}
	// An expression that cannot be read may fail on a token, which zot then refuses.
	readable := func(what string, at yamldoc.Node, err error) bool {
		if err != nil && i.obstacle == nil {
			i.obstacle = fmt.Errorf("the %s on line %d cannot be imported: %w", what, at.Line(), err)
		}
		return err == nil
	}
	for _, item := range zotItems(mapping.Get("variables")) {
		variable := item.Fields()
		value, err := readCEL(variable.Get("expression").Text(), scope.text)
		if readable("variable", item, err) {
			scope.variables[variable.Get("name").Text()], i.needed = value, append(i.needed, value.claim)
		}
	}
	for _, item := range zotItems(mapping.Get("validations")) {
		found, err := readCEL(item.Fields().Get("expression").Text(), scope.conditions)
		if err == nil {
			i.admitted, err = both(i.admitted, found)
		}
		readable("validation", item, err)
	}
	user, err := readCEL(cmp.Or(mapping.Get("username").Text(), "claims.iss + '/' + claims.sub"), scope.text)
	if readable("username", mapping.Get("username"), err) {
		i.user, i.needed = &user, append(i.needed, user.claim)
	}
	if groups := mapping.Get("groups"); groups.Text() != "" {
		i.groups, err = readCEL(groups.Text(), func(e ast.Expr) ([]string, error) {
			if list, err := scope.text(e); err == nil && list.isClaim() {
				i.groupsClaim, i.needed = list.claim, append(i.needed, list.claim)
				return nil, nil
			}
			return scope.fixedList(e)
		})
		readable("groups", groups, err)
	}
}

// mayShareTokens is false only where some claim keeps the tokens of two items apart.
func (i *zotIssuer) mayShareTokens(other *zotIssuer) bool {
	if i.url != other.url {
		return false
	}
	common, err := both(i.admitted, other.admitted)
	return err != nil || len(common) > 0 || other.obstacle != nil
}

// claims are a trust's. They also ask for each needed claim that wanted does not name, nor anything inside it.
func (i *zotIssuer) claims(wanted conditions) map[string]string {
	c := map[string]string{}
	for name, condition := range wanted {
		c[name] = condition.pattern
	}
	needed := slices.SortedFunc(slices.Values(i.needed), func(a, b claimPath) int { return len(b) - len(a) })
	for _, claim := range needed {
		inside := append(slices.Clone(claim), "").name()
		named := slices.ContainsFunc(slices.Collect(maps.Keys(c)), func(name string) bool { return name == claim.name() || strings.HasPrefix(name, inside) })
		if claim != nil && !named {
			c[claim.name()] = "*"
		}
	}
	return c
}
