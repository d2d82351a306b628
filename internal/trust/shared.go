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
	hosts   []pin          // which say where a job runs, and not whose code it is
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

// forgejo has no id that can be told from a name in sub: acme-9 may be either. On it and on GitHub,
// job_workflow_ref pins nobody, since anyone can call a public workflow.
func forgejo(url string) sharedIssuer {
	return sharedIssuer{
		url: url, ids: pins(exact, "repository_owner_id", "repository_id"),
		names: slices.Concat(pins(exact, "repository_owner"), pins(ownsPath, "repository", "workflow_ref"), []pin{subject(`^repo:[^*/@:]+/`)}),
	}
}

func gitHub(tenants *regexp.Regexp) sharedIssuer {
	s := forgejo("https://token.actions.githubusercontent.com")
	s.tenants = tenants
	s.ids = append(s.ids, pin{"enterprise_id", exact}, subject(`^(repo:[^*/@:]+@\d+/|repository(_owner)?_id:\d+(:|$))`))
	s.names = append(s.names, pin{"enterprise", exact}, subject(`^(repo:[^*/@:]+@|repository_owner:[^*:]+(:|$))`))
	return s
}

func terraform(url string) sharedIssuer {
	return sharedIssuer{
		url: url, ids: pins(exact, "terraform_organization_id", "terraform_project_id", "terraform_workspace_id"),
		names: append(pins(exact, "terraform_organization_name"), subject(`^organization:[^*:]+:`), pin{"terraform_full_workspace", regexp.MustCompile(`^organization:[^*:]+:`)}),
	}
}

var oneSegment = regexp.MustCompile(`^/[\w-]+$`)

// sharedIssuers is by host.
var sharedIssuers = map[string]sharedIssuer{
	"token.actions.githubusercontent.com": gitHub(oneSegment),
	"github.com":                          gitHub(nil),
	"codeberg.org":                        forgejo("https://codeberg.org/api/actions"),
	"code.forgejo.org":                    forgejo("https://code.forgejo.org/api/actions"),
	"app.terraform.io":                    terraform("https://app.terraform.io"),
	"app.eu.terraform.io":                 terraform("https://app.eu.terraform.io"),
	"gitlab.com": {
		url:   "https://gitlab.com",
		ids:   append(pins(exact, "namespace_id", "project_id"), subject(`^project_id:\d+(:|$)`)),
		names: append(pins(ownsPath, "namespace_path", "project_path"), subject(`^project_path:[^*/:]+/`)),
		hosts: append(pins(exact, "job_namespace_id", "job_project_id"), pins(ownsPath, "job_namespace_path", "job_project_path")...),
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
		// No pattern pins an email: Google's own agents for all customers share domains that look like a project's.
		names: pins(exact, "hd", "email"),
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
	if s, ok := shared(r.Issuer); ok && !r.pinnedBy(slices.Concat(s.ids, s.names, s.hosts)) {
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
		risk := "the owner is known by name only, and a name can be given up and taken"
		if !r.pinnedBy(s.names) && r.pinnedBy(s.hosts) {
			risk = "a fork's merge request that is run in the owner's project matches too, with the fork's ref"
		}
		return &Looseness{risk, "add the claim " + s.ids[0].claim}
	}
	for name, pattern := range r.Claims {
		if name = strings.TrimPrefix(name, "/"); name != "iss" && name != "aud" && strings.Trim(pattern, "*") != "" {
			return nil
		}
	}
	return &Looseness{"no claim tells one caller from another, so every token for the audience will do", "match sub or another claim"}
}
