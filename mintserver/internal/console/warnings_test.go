package console_test

import (
	"net/http"
	"strings"
	"testing"
)

func TestAPatternThatMissesItsAimIsWarnedOf(t *testing.T) {
	b := start(t).admin()
	const likely = "did you mean remote/secret/*?"
	added := b.get("/auth/grants/new").submit("principal", "anonymous", "path_pattern", "remotes/secret/*", "effect", "except").want(http.StatusOK, "Grant added")
	if n := strings.Count(text(added.main()), likely); n != 2 {
		t.Errorf("want the warning above the list and in its row: %s", text(added.main()))
	}
	b.get("/auth/grants").want(http.StatusOK, likely)
	b.get("/auth/grants/new").submit("principal", "anonymous", "path_pattern", "https://example.com/api/v1/remote/secret/").want(http.StatusUnprocessableEntity, likely)
	// The page to go back to need not list what was added.
	b.get("/auth/bindings/new?back=/auth/tokens").submit("principal", "user:al", "scope", "remote/v2/team").want(http.StatusOK, "Role given", "did you mean remote/team?")
	b.get("/auth/bindings").want(http.StatusOK, "did you mean remote/team?")
	b.get("/auth/tokens/new").submit("scope", "read:remote/a/*\nread:builds/*").want(http.StatusOK, "did you mean read:remote/builds/*?").lacks("entry read:remote/a/*")
}
