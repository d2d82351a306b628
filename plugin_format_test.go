package artifactapi

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// The files in testdata are what releases store, and must never be edited: every
// later one has to read them. Token n is spelt with the digit n, and is swapped for a live one here.
func (r *rig) fixture(name string, live map[int]client.IssuedToken) []byte {
	r.t.Helper()
	text, err := os.ReadFile("testdata/" + name + ".json")
	r.check(err)
	swaps := []string{"https://mint.example.com", r.front.URL}
	for n, issued := range live {
		digits := strings.Repeat(fmt.Sprint(n), 43)
		swaps = append(swaps, "aapi_"+digits, issued.Token, "rvk_"+digits, issued.RevokeSecret, fmt.Sprint("00000000-0000-7000-8000-00000000000", n), issued.ID)
	}
	return []byte(strings.NewReplacer(swaps...).Replace(string(text)))
}

func (r *rig) store(key string, value []byte) {
	r.t.Helper()
	r.check(r.storage.Put(r.t.Context(), &logical.StorageEntry{Key: key, Value: value}))
}

func TestWhatTheFirstReleaseStoredStillWorks(t *testing.T) {
	t.Parallel()
	r := newRigOn(t, startServer(t), "vault")
	live := map[int]client.IssuedToken{}
	var err error
	for n := 1; n <= 5; n++ {
		if n <= 3 {
			live[n], err = r.server.Admin.CreateToken(t.Context(), client.CreateTokenRequest{ServiceAccount: "vault"})
		} else {
			live[n], err = r.server.Admin.Mint(t.Context(), client.MintRequest{ServiceAccount: "ci", TTLSeconds: 3600})
		}
		r.check(err)
	}
	r.store("config", r.fixture("format1/config", live))
	r.store("roles/ci", r.fixture("format1/role", live))
	r.store("revocations/"+live[4].ID, r.fixture("format1/revocation", live))
	l := &lease{token: live[5].Token, tokenID: live[5].ID, secret: &logical.Secret{LeaseOptions: logical.LeaseOptions{IssueTime: time.Now()}}}
	r.check(json.Unmarshal(r.fixture("format1/lease", live), &l.secret.InternalData))

	config := r.read("config")
	if config["rotation_period"] != int64(30*24*3600) || config["request_timeout"] != int64(30) || config["last_rotated"] != "2026-12-21T12:00:00Z" {
		t.Errorf("the config is %v", config)
	}
	if role := fmt.Sprint(r.read("roles/ci")); role != "map[hosts:[] max_ttl:14400 scope:[read:remote/builds/*] service_account:ci ttl:3600]" {
		t.Errorf("the role is %s", role)
	}
	r.wantRefusal(r.tryWrite("config", fields{"token": "aapi_" + strings.Repeat("9", 43)}), "replaced by a rotation")
	r.wantRenewal(l, 0, 2*time.Hour)
	r.wantRevoked(l)

	r.tick()
	for n, what := range map[int]string{1: "half-rotated root token", 2: "predecessor", 3: "leftover", 4: "queued token"} {
		if r.alive(live[n].Token) {
			t.Errorf("the %s is alive after a tick", what)
		}
	}
	r.wantWorking()
	for _, kept := range []string{`"ca_cert":"CA"`, `"client_cert":"CERT"`, `"client_key":"KEY"`, `"tls_server_name":"mint.example.com"`} {
		if !strings.Contains(r.dump()["config"], kept) {
			t.Errorf("the former server's %s is lost", kept)
		}
	}
}

func TestAConfigInPiecesAndAStaticRoleStillWork(t *testing.T) {
	t.Parallel()
	r := newRigOn(t, startServer(t), "vault")
	live := map[int]client.IssuedToken{}
	var err error
	live[1], err = r.server.Admin.CreateToken(t.Context(), client.CreateTokenRequest{ServiceAccount: "vault"})
	r.check(err)
	for n := 2; n <= 4; n++ {
		live[n], err = r.server.Admin.Mint(t.Context(), client.MintRequest{ServiceAccount: "ci", TTLSeconds: 3600})
		r.check(err)
	}
	r.store("config", r.fixture("format2/config", live))
	r.store("tls/4b650e5c4785025dee7bd65e3c5c527356717d7a1c0bfef5b4ada8ca1e9cbe17", r.fixture("format2/piece", live))
	r.store("static-roles/pull", r.fixture("format2/static-role", live))

	r.tick()
	if r.staticCreds().token != live[2].Token || r.alive(live[3].Token) || r.alive(live[4].Token) {
		t.Error("the stored token is not given out, or the unseen or the retired one is alive")
	}
	if role := r.read("static-roles/pull"); fmt.Sprint(role["overlap"], role["hosts"], role["scope"]) != "600 [a.example.com] [read:remote/builds/*]" {
		t.Errorf("the role is %v", role)
	}
	r.write("config", nil)
	if r.read("config")["renewal_data"] != true || !strings.Contains(r.dump()["config"], `"ca_cert":"CACA"`) {
		t.Error("renewal_data or the former server's ca_cert is lost")
	}
}

func TestAnEntryThatCannotBeReadIsNeitherGuessedAtNorOverwritten(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	l := r.creds()
	good := r.dump()
	for want, entry := range map[string]string{
		"has format 3": `{"version":3,"data":{}}`,
		"is damaged":   `{"version":1,"data":"` + r.rootToken + `"}`,
	} {
		for _, key := range []string{"config", "roles/ci"} {
			r.store(key, []byte(entry))
			r.restart()
			r.wantError(r.tryWrite(key, nil), want)
			r.wantError(r.tryWrite("creds/ci", nil), want)
			if r.dump()[key] != entry {
				t.Errorf("%s was overwritten", key)
			}
			r.store(key, []byte(good[key]))
		}
	}
	r.store("config", []byte("{"))
	r.restart()
	r.wantRevoked(l)
	l.secret.InternalData["lease"] = `{"version":2,"data":{}}`
	r.wantError(r.revoke(l), "has format 2")
}
