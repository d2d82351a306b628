package model

import (
	"fmt"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// Audit is the record of one change.
type Audit struct {
	At           time.Time
	Actor        string
	ActorTokenID string
	Address      string
	Action       string
	Principal    acl.Principal // whom the change concerns
	Detail       string
}

// Describe words a change for the audit trail. before is what [Model.Stored] says of it.
func Describe(c, before Change) (action string, about acl.Principal, detail string) {
	lifecycle, link := "update", "add"
	if before.Remove {
		lifecycle = "create"
	}
	if c.Remove {
		lifecycle, link = "delete", "remove"
	}
	switch {
	case c.Account != nil:
		a := c.Account
		return "account." + lifecycle, a.Name, fmt.Sprintf("disabled=%t description=%q certificate_names=%q", a.Disabled, a.Description, a.CertificateNames)
	case c.User != nil:
		u := c.User
		detail = fmt.Sprintf("disabled=%t provider=%s groups=%q", u.Disabled, u.Provider, u.Groups)
		if u.KnownAs != "" {
			detail += fmt.Sprintf(" known_as=%q", u.KnownAs)
		}
		return "user." + lifecycle, u.Principal, detail
	case c.Group != nil:
		return "group." + lifecycle, c.Group.Principal, fmt.Sprintf("description=%q", c.Group.Description)
	case c.Role != nil:
		return "role." + lifecycle, c.Role.Principal, fmt.Sprintf("disabled=%t description=%q", c.Role.Disabled, c.Role.Description)
	case c.Trust != nil:
		return "trust." + lifecycle, c.Trust.Account, c.Trust.describe()
	case c.Member != nil:
		return "member." + link, c.Member.Member, string(c.Member.Group)
	case c.Binding != nil:
		return "binding." + link, c.Binding.Principal, strings.TrimPrefix(c.Binding.String(), string(c.Binding.Principal)+": ")
	default:
		g := c.Grant
		return "grant." + link, g.Principal, fmt.Sprintf("%s %s %s", g.Effect, g.Capability, g.Pattern)
	}
}
