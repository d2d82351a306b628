package login

import (
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login/provider"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// addFile puts a password file beside the rig's directory, and returns a way to write it again.
// It is given as names and passwords in turn.
func (r *rig) addFile(pairs ...string) (write func(pairs ...string)) {
	path, lines := filepath.Join(r.t.TempDir(), "htpasswd"), map[[2]string]string{}
	write = func(pairs ...string) {
		text := ""
		for i := 0; i < len(pairs); i += 2 {
			key := [2]string(pairs[i:])
			if lines[key] == "" {
				lines[key] = key[0] + ":" + string(must(bcrypt.GenerateFromPassword([]byte(key[1]), bcrypt.MinCost))) + "\n"
			}
			text += lines[key]
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			r.t.Fatal(err)
		}
	}
	write(pairs...)
	r.options.Directories[model.Htpasswd] = must(provider.OpenHtpasswd(path, r.options.Logger, r.authority.Now))
	return write
}

func TestAChangeOfTheFileEndsWhatIsRemembered(t *testing.T) {
	r := newRig(t)
	write := r.addFile("ann", "first", "bob", "his")
	r.want("ann", "first", here, "user:ann")
	r.want("bob", "his", here, "user:bob")
	r.want("ann", "second", here, "rejected")

	write("ann", "second", "cy", "new")
	r.want("cy", "new", here, "user:cy")
	r.want("ann", "first", here, "rejected")
	r.want("ann", "second", here, "user:ann")
	r.pass(5 * time.Second)
	r.refreshRosters()
	r.want("bob", "his", here, "rejected")
	r.wantAsked(0)
}

func TestAFilesPasswordsAreCachedAndThrottled(t *testing.T) {
	r := newRig(t)
	r.addFile("ann", "hers")
	session := func() string { return must(r.Password(t.Context(), "ann", "hers", netip.Addr{})).TokenID() }
	if first := session(); first == "" || first != session() {
		t.Error("the password was checked twice")
	}
	for _, guess := range []string{"1", "1", "1", "1", "1", "1", "2", "3", "4", "5"} {
		r.want("ann", guess, here, "rejected")
	}
	r.want("ann", "hers", here, "throttled")
}

func TestNobodyTakesOverAnotherProvidersName(t *testing.T) {
	r := newRig(t)
	r.want("lee", "right", here, "user:lee")
	write := r.addFile("lee", "filed", "ann", "filed", "bob", "filed")
	r.pass(passwordLife)

	// A user keeps their name, though the file now lists it.
	r.want("lee", "filed", here, "rejected")
	r.want("lee", "right", here, "user:lee")

	// The file keeps a name for someone who has yet to log in.
	asked := r.asked.Load()
	r.want("ann", "right", here, "rejected")
	for _, kind := range []model.Provider{model.OIDC, model.LDAP} {
		if _, err := r.admit(t.Context(), kind, provider.Person{ID: "ann", Subject: "1"}, netip.Addr{}); FailureOf(err) != FailureRefused {
			t.Errorf("%s: %v", kind, err)
		}
	}
	r.want("ann", "filed", here, "user:ann")

	// Nor is the name free once its line has gone.
	write("bob", "filed")
	r.refreshRosters()
	r.pass(time.Minute)
	r.want("ann", "right", here, "rejected")
	r.wantAsked(asked)

	must(r.admit(t.Context(), model.OIDC, provider.Person{ID: "oscar", Subject: "2"}, netip.Addr{}))
	write("oscar", "filed")
	r.want("oscar", "filed", here, "rejected")

	// A line locks nobody out who is merely renamed to its name.
	write("otto", "filed")
	r.refreshRosters()
	if got, err := r.admit(t.Context(), model.OIDC, provider.Person{ID: "otto", Subject: "2"}, netip.Addr{}); got.Principal != "user:oscar" {
		t.Errorf("got %s, %v", got.Principal, err)
	}
}
