package cli_test

import (
	"strings"
	"testing"
)

func TestEveryCommandThatTakesAPatternWarnsOfOneThatMisses(t *testing.T) {
	env := adminEnvironment(t)
	const file = "version: 1\ngrants:\n  - principal: anonymous\n    path_pattern: remote/secret\n    capabilities: [read, write]\n    effect: except\n"
	const inFile = "standard input:4: the exception remote/secret matches that one name and nothing inside it: did you mean remote/secret/*?"
	for _, step := range [][2]string{
		{"grant add anonymous remote/secret/* read --except", ""},
		{"grant list", ""},
		{"grant add anonymous secret/* read,write --except", "did you mean remote/secret/*?"},
		{"grant list anonymous", "the exception secret/* matches no request"},
		{"grant add anonymous remotes/secret/* read --except --json", "did you mean remote/secret/*?"},
		{"grant add anonymous remote/secret read --except", "did you mean remote/secret/*?"},
		{"role create docs --allow read:{scope}/* --except read:{scope}/keys", "did you mean {scope}/keys/*?"},
		{"role bind docs admin --scope remote/team", ""},
		{"role bind docs admin --scope remote/v2/team", "did you mean remote/team?"},
		{"role create dev --allow read:{scope}/* --allow read:remote/base/*", ""},
		{"role bind dev admin", ""},
		{"role bind dev admin --scope remote/team", "gives nothing outside remote/team, though the role also names remote/base/*"},
		{"token create admin --scope read:builds/*", "did you mean read:remote/builds/*?"},
		{"policy plan -", inFile},
		{"policy apply -", inFile},
	} {
		got := env.run(t, file, strings.Fields(step[0])...)
		if got.code != 0 || !strings.Contains(got.stderr, step[1]) || strings.Count(got.stderr, "aapi: warning: ") != min(len(step[1]), 1) {
			t.Errorf("aapi %s: got %+v, want %q", step[0], got, step[1])
		}
	}
	// This server has no login, but the warning comes before anyone is sent to one.
	if got := env.run(t, "", "login", "--scope", "read:builds/*"); !strings.Contains(got.stderr, "did you mean read:remote/builds/*?") {
		t.Errorf("aapi login: got %+v", got)
	}
}

func TestAPolicyFileWarnsOfWhatAScopeCutsOff(t *testing.T) {
	const file = `version: 1
roles:
  - name: dev
    grants:
      - {path_pattern: "{scope}/*", capabilities: [read]}
      - {path_pattern: remote/base/*, capabilities: [read]}
bindings:
  - {principal: admin, role: dev, scope: remote/base}
  - {principal: admin, role: dev, scope: remote/team}
`
	got := adminEnvironment(t).run(t, file, "policy", "plan", "-")
	if got.code != 0 || strings.Count(got.stderr, "aapi: warning: ") != 1 || !strings.Contains(got.stderr, "standard input:9: this binding of dev gives nothing outside remote/team") {
		t.Errorf("got %+v", got)
	}
}
