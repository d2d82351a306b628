package acl

import (
	"slices"
	"strings"
	"testing"
)

func rolePattern(t *testing.T, text string) Pattern {
	t.Helper()
	p, err := parsePattern(text, true)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return p
}

func TestAnExceptionThatMissesIsToldTheLikelySpelling(t *testing.T) {
	for likely, typed := range map[string][]string{
		"remote/secret/*": {
			"secret/*", "secret", "remotes/secret/*", "remote/secret", "remotes/secret", "Remote/secret/*", "REMOTE/SECRET/*",
			"remote/Secret/*", "remtoe/secret/*", "remot/secret/*", "local/secret/*", "'remote/secret/*'", "remote/secret/*,",
			"\ufeffremote/secret/*", "remote/sec\u200bret/*", "read:remote/secret/*", "api/v1/remote/secret/*", "api/v1/local/secret",
			"v2/secret/*", "remote/v2/secret/*", "remote/api/v1/remote/secret/*", "api/v2/remotes/secret/files/*",
			"artifacts.example.com/api/v1/remote/secret/*", "localhost:8000/v2/secret/*", "files.example.com/secret/*",
			"terraform/v1/providers/secret/*", "remote/secret?page=2",
		},
		"virtual/all/*":                  {"virtuals/all/*", "virtual/all", "api/v1/virtual/all/*"},
		"remote/secret/v2/*":             {"secret/v2/*"},
		"remote/docker.io/*":             {"docker.io/*", "remote/docker.io"},
		"remote/*-prod/*":                {"remote/*-prod", "*-prod"},
		"*/secret/*":                     {"*/secret"},
		"remote/secret*":                 {"secret*"},
		"remote/*/*.key":                 {"*.key"},
		"remote/*":                       {"remote", "remotes/*"},
		"remote/hub/app/*":               {"remote/hub/app", "remote/hub/app:*", "hub/app"},
		"remote/hub/app/manifests/1.0":   {"remote/hub/app:1.0"},
		"remote/app/manifests/sha256:0a": {"remote/app@sha256:0a"},
		"remote/npm/@acme/ui/*":          {"remote/npm/@acme%2fui", "remote/npm/%40acme%2Fui", "remote/npm%2f@acme/ui/*"},
		"remote/{self}/*":                {"{self}/*", "remote/{self}"},
		"{scope}/*":                      {"{scope}", "remote/{scope}/*"},
		"{scope}/keys/*":                 {"{scope}/keys"},
		"admin/*":                        {"admin", "Admin/*"},
		"admin/principals/admin":         {"admin/principal/admin", "admin/accounts/admin", "principals/admin", "admin/principals/Admin"},
		"admin/principals/user:alice":    {"admin/users/alice"},
		"admin/principals/*":             {"admin/principals"},
		"admin/groups/devs":              {"admin/groups/group:devs", "admin/group/devs"},
		"admin/remotes/secret":           {"admin/remote/secret", "api/v2/remotes/secret"},
		"remote/secret/keys/*":           {"admin/remotes/secret/keys/*"},
		"admin/grants/remote/team/*":     {"admin/grants/team/*", "admin/grants/remote/team", "admin/grant/remotes/team/*"},
		"other/ui/*":                     {"ui/*", "other/ui"},
	} {
		for _, text := range typed {
			if got := rolePattern(t, text).Warning(Except); !strings.HasSuffix(got, ": did you mean "+likely+"?") || !strings.Contains(got, text) {
				t.Errorf("%s: %q, want %s", text, got, likely)
			}
		}
		if got := rolePattern(t, likely).Warning(Except); got != "" {
			t.Errorf("the advice draws a warning itself: %s", got)
		}
	}
}

func TestSomeMissesHaveNoOneSpelling(t *testing.T) {
	for text, want := range map[string]string{
		"remote/a/*,remote/b/*": "several patterns",
		"remote/a/* remote/b/*": "several patterns",
		"remote/team-?/*":       "the only wildcard",
		"remote/team-[ab]/*":    "the only wildcard",
		"admin/everything/*":    "use one of principals, groups",
		"remote/a/%00/*":        "% escape",
	} {
		if got := rolePattern(t, text).Warning(Allow); !strings.Contains(got, want) || strings.Contains(got, "did you mean") {
			t.Errorf("%s: %q, want %q", text, got, want)
		}
	}
}

func TestSoundPatternsDrawNoWarning(t *testing.T) {
	sound := []string{
		"*", "remote*", "remote/hub*", "remote/*/keys/*", "remote/secret/README", "remote/a/v*.txt", "remote/index.html", "other", "other/v2/x/*",
		"remote/hub/app/manifests/latest", "remote/hub/app/tags/list", "remote/hub/app/manifests/sha256:*", "remote/go/example.com/Acme/*",
		"remote/go/example.com/m/@v/*", "remote/apt/pool/vim_2:9.0.deb", "remote/hub/{self}/*", "remote/a/v2/*", "admin/audit", "admin/settings",
		"admin/remotes/secret/*", "admin/principals/user:Alice", "admin/principals/ci-*", "admin/grants/*", "admin/grants/admin/remotes/team",
	}
	for _, role := range BuiltinRoles() {
		for _, g := range role.Grants {
			sound = append(sound, g.Pattern.text)
		}
	}
	for _, text := range sound {
		if got := rolePattern(t, text).Warning(Except); got != "" {
			t.Error(got)
		}
	}
	// These may well be right, and as allows they open nothing by mistake.
	for _, text := range []string{"remote/Releases/*", "remote/files/latest"} {
		if got := rolePattern(t, text).Warning(Allow); got != "" {
			t.Error(got)
		}
	}
}

func TestScopesAreCheckedLikePatterns(t *testing.T) {
	got := ScopeWarnings([]string{
		"read:remote/a/*", "read,create:builds/*", "nonsense", "read:", "read:remote/{{identity.entity.metadata.Repo}}/*",
		"read:{{identity.entity.metadata.path}}/*", "write:remote/{{identity.entity.name}}", "read:remote/a/*,write:remote/b/*",
	})
	want := []string{
		"the scope entry read,create:builds/* matches no request, since resources begin remote/, virtual/, admin/ or other/: did you mean read,create:remote/builds/*?",
		"the scope entry write:remote/{{identity.entity.name}} matches that one name and nothing inside it: did you mean write:remote/{{identity.entity.name}}/*?",
		"the scope entry read:remote/a/*,write:remote/b/* looks like several patterns, but is read as one: give each by itself",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
	for scope, likely := range map[BindingScope]string{
		Everywhere: "", "remote/team": "", "remote/hub/{self}": "", "remote/v2/team": "remote/team", "remote/npm%2f@acme": "remote/npm/@acme",
	} {
		if got := scope.Warning(); (got == "") != (likely == "") || likely != "" && !strings.HasSuffix(got, "did you mean "+likely+"?") {
			t.Errorf("%q: %q, want %q", scope, got, likely)
		}
	}
}

func TestWhatIsNoPatternIsRefusedWithTheLikelySpelling(t *testing.T) {
	for text, likely := range map[string]string{
		"/remote/secret/*": "remote/secret/*", "remote/secret/": "remote/secret/*", "/secret": "remote/secret/*", "./remote//secret/**": "remote/secret/*",
		`remote\secret\*`: "remote/secret/*", "remote/secret/*\r\n": "remote/secret/*", "/api/v1/virtual/all/": "virtual/all/*",
		"https://ci:hunter2@example.com/api/v1/remote/secret/a.tgz?key=hunter2": "remote/secret/a.tgz", "http://localhost:8000/v2/hub/app/": "remote/hub/app/*",
		"https://example.com": "", "/": "", "remote/a/../b": "", "remote/**/keys": "", "{scope}/*": "",
	} {
		_, err := ParsePattern(text)
		if err == nil {
			t.Fatalf("%s was accepted", text)
		}
		if _, got, _ := strings.Cut(err.Error(), "did you mean "); strings.TrimSuffix(got, "?") != likely {
			t.Errorf("%s: %v, want %q", text, err, likely)
		}
	}
	for text, likely := range map[string]string{
		"team": "remote/team", "remotes/team": "remote/team", "remote/team/*": "remote/team", "remote/team/": "remote/team", "/Virtual/all": "virtual/all",
		"https://example.com/api/v1/remote/team": "remote/team", "remote/*": "", "admin/roles": "", "remote/team-*": "",
	} {
		_, err := ParseBindingScope(text)
		if err == nil {
			t.Fatalf("the scope %s was accepted", text)
		}
		if _, got, _ := strings.Cut(err.Error(), "did you mean "); strings.TrimSuffix(got, "?") != likely {
			t.Errorf("the scope %s: %v, want %q", text, err, likely)
		}
	}
}

// Stored patterns are checked whenever they are listed, so no text may trip the check up.
func FuzzWarning(f *testing.F) {
	for _, seed := range []string{"'", ",", "remote/a:", "admin/grants/", "admin/grants/'", "read:", "a?=", "remote/%2f", "api/v2/remotes/", "v2/", "{scope}"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if p, err := parsePattern(text, true); err == nil {
			if got := p.Warning(Except); got != "" && (!strings.Contains(got, text) || !printable(got)) {
				t.Errorf("%q: %q", text, got)
			}
		}
	})
}
