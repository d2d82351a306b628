package trust

import (
	"fmt"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
)

// pin is a claim that tells one customer of a shared issuer from the others, if its pattern has this form.
type pin struct {
	claim string
	form  *regexp.Regexp
}

// sharedIssuer signs for all its customers, any of whom can ask for any audience.
type sharedIssuer struct {
	url     string
	tenants *regexp.Regexp // the paths on its host that belong to one customer each; nil if none do
	ids     []pin          // the first is the one to advise
	names   []pin          // which can be given up, and taken by someone else
}

var (
	exact    = regexp.MustCompile(`^[^*]+$`)
	ownsPath = regexp.MustCompile(`^[^*/]+(/|$)`)
)

func pins(form *regexp.Regexp, claims ...string) (list []pin) {
	for _, claim := range claims {
		list = append(list, pin{claim, form})
	}
	return list
}

func subject(form string) pin { return pin{"sub", regexp.MustCompile(form)} }

// forge is GitHub or one that copies its claims. job_workflow_ref pins nobody: anyone can call a
// public workflow.
func forge(url string, tenants *regexp.Regexp) sharedIssuer {
	return sharedIssuer{
		url: url, tenants: tenants,
		ids: append(pins(exact, "repository_owner_id", "repository_id", "enterprise_id"),
			subject(`^(repo:[^*/@:]+@\d+/|repository(_owner)?_id:\d+(:|$))`)),
		names: append(pins(ownsPath, "repository_owner", "repository", "workflow_ref", "enterprise"),
			subject(`^(repo:[^*/@:]+[/@]|repository_owner:[^*:]+(:|$))`)),
	}
}

func terraform(url string) sharedIssuer {
	return sharedIssuer{
		url: url, ids: pins(exact, "terraform_organization_id", "terraform_project_id", "terraform_workspace_id"),
		names: append(pins(exact, "terraform_organization_name"), subject(`^organization:[^*:]+:`), pin{"terraform_full_workspace", regexp.MustCompile(`^organization:[^*:]+:`)}),
	}
}

var (
	oneSegment = regexp.MustCompile(`^/[\w-]+$`)
	gitHub     = forge("https://token.actions.githubusercontent.com", oneSegment)
)

// sharedIssuers is by host.
var sharedIssuers = map[string]sharedIssuer{
	"token.actions.githubusercontent.com": gitHub,
	"github.com":                          {url: gitHub.url, ids: gitHub.ids, names: gitHub.names},
	"codeberg.org":                        forge("https://codeberg.org/api/actions", nil),
	"code.forgejo.org":                    forge("https://code.forgejo.org/api/actions", nil),
	"app.terraform.io":                    terraform("https://app.terraform.io"),
	"app.eu.terraform.io":                 terraform("https://app.eu.terraform.io"),
	"gitlab.com": {
		url:   "https://gitlab.com",
		ids:   append(pins(exact, "namespace_id", "project_id", "job_namespace_id", "job_project_id"), subject(`^project_id:\d+(:|$)`)),
		names: append(pins(ownsPath, "namespace_path", "project_path", "job_namespace_path", "job_project_path"), subject(`^project_path:[^*/:]+/`)),
	},
	"agent.buildkite.com": {
		url: "https://agent.buildkite.com", ids: pins(exact, "organization_id", "pipeline_id"),
		names: append(pins(exact, "organization_slug"), subject(`^organization:[^*:]+:`)),
	},
	"oidc.circleci.com": {
		url: "https://oidc.circleci.com", tenants: regexp.MustCompile(`^/org/[\w-]+$`),
		ids: append(pins(exact, "oidc.circleci.com/org-id", "oidc.circleci.com/project-id"), subject(`^org/[^*/]+/`)),
	},
	"oidc.codefresh.io": {
		url: "https://oidc.codefresh.io", ids: append(pins(exact, "account_id", "pipeline_id"), subject(`^account:[^*:]+:`)),
		names: pins(exact, "account_name"),
	},
	"oidc.vercel.com": {
		url: "https://oidc.vercel.com", tenants: oneSegment, ids: pins(exact, "owner_id", "project_id"),
		names: append(pins(exact, "owner"), subject(`^owner:[^*:]+:`)),
	},
	"accounts.google.com": {
		url: "https://accounts.google.com", ids: pins(exact, "sub"),
		names: append(pins(exact, "hd"), pin{"email", regexp.MustCompile(`^[^*]+$|@[^*@]+\.iam\.gserviceaccount\.com$`)}),
	},
}

// shared finds an issuer however its address is spelt.
func shared(issuer string) (sharedIssuer, bool) {
	if !strings.Contains(issuer, "://") {
		issuer = "https://" + strings.TrimLeft(issuer, "/")
	}
	u, err := url.Parse(strings.ToLower(issuer))
	if err != nil {
		return sharedIssuer{}, false
	}
	s, found := sharedIssuers[strings.TrimPrefix(strings.TrimRight(u.Hostname(), "."), "www.")]
	return s, found && (s.tenants == nil || !s.tenants.MatchString(path.Clean(u.Path)))
}

func (r Rule) pinnedBy(pins []pin) bool {
	return slices.ContainsFunc(pins, func(p pin) bool {
		return p.form.MatchString(r.Claims[p.claim]) || p.form.MatchString(r.Claims["/"+strings.ReplaceAll(p.claim, "/", "~1")])
	})
}

func (r Rule) checkOwner() error {
	if s, ok := shared(r.Issuer); ok && !r.pinnedBy(s.ids) && !r.pinnedBy(s.names) {
		return fmt.Errorf("%s signs for all its customers, so any of them could use this trust: add the claim %s, without a *", s.url, s.ids[0].claim)
	}
	return nil
}

func (r Rule) misspeltIssuer() error {
	if s, ok := shared(r.Issuer); ok && r.Issuer != s.url {
		return fmt.Errorf("is compared letter for letter, and this issuer calls itself %s", s.url)
	}
	return nil
}

// Looseness is how a valid rule may let in others than were meant.
type Looseness struct{ Risk, Cure string }

// Looseness is nil if none is known.
func (r Rule) Looseness() *Looseness {
	if s, ok := shared(r.Issuer); ok && !r.pinnedBy(s.ids) {
		return &Looseness{"the owner is known by name only, and a name can be given up and taken", "add the claim " + s.ids[0].claim}
	}
	for name, pattern := range r.Claims {
		if name = strings.TrimPrefix(name, "/"); name != "iss" && name != "aud" && strings.Trim(pattern, "*") != "" {
			return nil
		}
	}
	return &Looseness{"no claim tells one caller from another, so every token for the audience will do", "match sub or another claim"}
}
