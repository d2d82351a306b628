package console

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
)

// mention is a principal as a page shows it. URL is empty if the viewer may not open it.
type mention struct {
	manage.Person // as far as the viewer may be told
	Text          string
	Kind          acl.Kind
	URL           string
}

func (v *visit) mention(text string) mention {
	p := acl.Principal(text)
	m := mention{Text: text, Kind: p.Kind()}
	if _, err := acl.ParsePrincipal(text); err == nil && m.Kind != acl.KindClass && (p.IsBuiltin() || v.may(p, acl.Read)) {
		m.URL = pageOf(p)
	}
	if !p.CanLogIn() {
		return m
	}
	if m.Person = manage.Describe(v.caller, p); m.Name == p.Name() {
		m.Name = ""
	}
	return m
}

// opaqueID matches the ids that tell a reader nothing: UUIDs, long numbers and the like.
var opaqueID = regexp.MustCompile(`^user:[^@ ]*\d[^@ ]*$`)

const shortID = len("user:") + 8

// Title is what a list calls the principal.
func (m mention) Title() string { return cmp.Or(m.Name, m.Text) }

// Detail tells apart people of one name, since anyone may choose theirs at the provider.
func (m mention) Detail() string {
	switch letters := []rune(m.Text); {
	case m.Name == "":
		return ""
	case len(letters) < 2*shortID || !opaqueID.MatchString(m.Text):
		return m.Text
	case m.Email != "" && m.Email != m.Name:
		return m.Email
	default:
		return string(letters[:shortID]) + "…"
	}
}

// Label has the name and the whole id, for a page that is about to change something.
func (m mention) Label() string {
	if m.Name == "" {
		return m.Text
	}
	return m.Name + " (" + m.Text + ")"
}

// holds reports whether a search finds the principal, or one of some other texts.
func (m mention) holds(search string, others ...string) bool {
	return holds(search, append(others, m.Text, m.Name, m.KnownAs, m.Email)...)
}

// compareMentions sorts as a reader would.
func compareMentions(a, b mention) int {
	key := func(m mention) string { return strings.ToLower(cmp.Or(m.Name, acl.Principal(m.Text).Name())) }
	return cmp.Or(cmp.Compare(key(a), key(b)), cmp.Compare(a.Text, b.Text))
}
