package artifactapi

import (
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/testcert"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func TestABadConfigNamesTheFieldAndChangesNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	ca := testcert.NewAuthority(t)
	pair, other := ca.Issue(t, "a"), ca.Issue(t, "b")
	dynamic, before := r.creds().token, r.dump()
	for _, c := range []struct {
		want string
		data fields
	}{
		{"base_url: ", fields{"base_url": ""}},
		{"base_url: ", fields{"base_url": "example.com"}},
		{"base_url: ", fields{"base_url": "https://user:" + r.rootToken + "@example.com"}},
		{"base_url: the connection could not be verified", fields{"base_url": r.front.URL + "/elsewhere", "token": r.rootToken}},
		{"base_url: must be https", fields{"ca_cert": ca.Cert}},
		{"token: ", fields{"token": ""}},
		{"token: ", fields{"token": r.rootToken + "x"}},
		{"token: must be a string", fields{"token": []string{r.rootToken}}},
		{"token: the mint server does not accept it", fields{"token": token.New()}},
		{"ca_cert: holds no PEM certificate", fields{"ca_cert": "/etc/ssl/ca.pem"}},
		{"ca_cert: holds a private key", fields{"ca_cert": ca.Cert + ca.Key}},
		{"ca_cert: is at most", fields{"ca_cert": strings.Repeat(ca.Cert, 1000)}},
		{"client_cert: holds a private key", fields{"client_cert": pair.Cert + pair.Key, "client_key": pair.Key}},
		{"client_cert and client_key", fields{"client_cert": pair.Cert}},
		{"client_key: ", fields{"client_cert": pair.Cert, "client_key": other.Key}},
		{"client_key: must be a string", fields{"client_key": []string{pair.Key}}},
		{"tls_server_name: ", fields{"tls_server_name": "https://example.com"}},
		{"request_timeout: ", fields{"request_timeout": "11m"}},
		{"request_timeout: ", fields{"request_timeout": r.rootToken}},
		{"verify_connection: ", fields{"verify_connection": "perhaps"}},
		{"rotation_period: ", fields{"rotation_period": -1}},
		{"rotation_period: ", fields{"rotation_period": "1000000h"}},
		{"rotation_period: ", fields{"rotation_period": -0.5}},
		{"rotation_period: only a static token", fields{"token": dynamic, "rotation_period": "1h"}},
		{`unknown fields ["url"]`, fields{"url": r.front.URL}},
	} {
		r.wantRefusal(r.tryWrite("config", c.data), c.want)
		if !maps.Equal(r.dump(), before) {
			t.Fatalf("a write refused with %q changed storage", c.want)
		}
	}
}

func TestAFirstConfigNamesAllThatIsMissing(t *testing.T) {
	t.Parallel()
	r := newRigOn(t, startServer(t), "vault")
	r.wantRefusal(r.tryWrite("config", nil), "base_url: is required; token: is required")
	r.wantRefusal(r.tryWrite("config/rotate-root", nil), "not configured")
	r.remove("config")
	r.tick()
	if config := r.read("config"); config != nil || len(r.dump()) > 0 {
		t.Errorf("an unconfigured mount shows %v and stores %v", config, r.dump())
	}
}

func TestPastedValuesWork(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for _, suffix := range []string{"/", "\n", client.APIPath + "/"} {
		r.write("config", fields{"base_url": r.front.URL + suffix, "token": "\ufeff" + r.rootToken + "\r\n"})
		if got := r.read("config")["base_url"]; got != r.front.URL {
			t.Errorf("base_url is %q", got)
		}
		r.wantWorking()
	}
}

func TestAConfigWriteChangesOnlyTheFieldsItNames(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.write("config", fields{"rotation_period": "30d", "verify_connection": false})
	want := r.read("config")
	want["request_timeout"] = int64(7)
	r.write("config", fields{"request_timeout": "7s", "token": nil})
	if got := r.read("config"); !maps.Equal(got, want) || got["rotation_period"] != int64(30*24*3600) {
		t.Errorf("the config is %v, want %v", got, want)
	}
	r.wantWorking()
}

func TestAnEmptyStringResetsAField(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	want := r.read("config")
	r.write("config", fields{"request_timeout": "7s", "rotation_period": "30d", "verify_connection": false})
	r.write("config", fields{"request_timeout": "", "rotation_period": "", "verify_connection": ""})
	if got := r.read("config"); !maps.Equal(got, want) {
		t.Errorf("the config is %v, want %v", got, want)
	}
}

func TestTheServerIsAskedOnlyWhenItMatters(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.fail("http", refused)
	r.write("config", fields{"request_timeout": "5s", "rotation_period": 0})
	r.wantOutage(r.tryWrite("config", fields{"token": r.rootToken}), "could not be verified")
	r.write("config", fields{"token": r.rootToken, "verify_connection": false})
	r.wantOutage(r.tryWrite("config", fields{"verify_connection": true}), "could not be verified")
}

func TestAChangedURLDoesNotReceiveTheOldServersToken(t *testing.T) {
	t.Parallel()
	r, other := newRig(t), newRigOn(t, startServer(t), "vault")
	l := r.creds()
	for _, verify := range []bool{true, false} {
		r.wantRefusal(r.tryWrite("config", fields{"base_url": other.front.URL, "verify_connection": verify}), "token: must be given")
	}
	r.moveTo(other)
	_, err := r.renew(l, 0)
	r.wantRefusal(err, "former server")
	r.wantRevoked(l)
	if other.saw(r.rootToken) || r.saw(other.rootToken) || !other.saw(other.rootToken) {
		t.Error("a token went to the wrong server")
	}
}

func TestARedirectDoesNotReceiveTheToken(t *testing.T) {
	t.Parallel()
	r, other := newRig(t), newRigOn(t, startServer(t), "vault")
	r.answerWith("http", func(w http.ResponseWriter, req *http.Request) {
		http.Redirect(w, req, other.front.URL+client.APIPath+"/tokens:mint", http.StatusTemporaryRedirect)
	})
	r.wantError(r.tryWrite("creds/ci", nil), "redirect")
	if steps := other.stepsTaken(); len(steps) > 0 {
		t.Errorf("the redirect was followed: %q", steps)
	}
}

func TestALeaseFollowsItsServerToANewAddress(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	l, moved := r.creds(), newRigOn(t, r.server, "moved")
	r.moveTo(moved)
	r.fail("http", refused)
	_, err := r.renew(l, 0)
	r.check(err)
	r.remove("config")
	r.wantRevoked(l)
}

func TestConfigWarnsOfPoorChoices(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for _, c := range []struct {
		want string
		data fields
	}{
		{"", fields{"token": r.rootToken}},
		{"expires at", fields{"token": r.creds().token}},
		{"cannot mint yet", fields{"token": r.server.Account(t, "idle")}},
		{"can mint for admin", fields{"token": r.server.AdminToken}},
		{"max_request_duration", fields{"request_timeout": "91s"}},
		{"unencrypted", fields{"base_url": "http://mint.example.com", "token": r.rootToken, "verify_connection": false}},
	} {
		var warnings string
		if resp := r.write("config", c.data); resp != nil {
			warnings = strings.Join(resp.Warnings, "\n")
		}
		if !strings.Contains(warnings, c.want) || c.want == "" && warnings != "" {
			t.Errorf("the warnings are %q, want %q", warnings, c.want)
		}
	}
}

func TestTLSSettingsWorkAndOutliveTheConfig(t *testing.T) {
	t.Parallel()
	r, ca := newRig(t), testcert.NewAuthority(t)
	front := httptest.NewUnstartedServer(r.proxy())
	front.Config.ErrorLog = log.New(io.Discard, "", 0)
	front.TLS = &tls.Config{
		Certificates: []tls.Certificate{ca.Issue(t, "mint.example.com").TLS},
		ClientAuth:   tls.RequireAndVerifyClientCert, ClientCAs: ca.Pool(), MinVersion: tls.VersionTLS12,
	}
	front.StartTLS()
	t.Cleanup(front.Close)
	pair := ca.Issue(t, "vault.example.com")
	config := fields{
		"base_url": front.URL, "token": r.rootToken, "tls_server_name": "mint.example.com",
		"ca_cert": "\ufeff" + strings.ReplaceAll(ca.Cert, "\n", "\r\n"), "client_cert": pair.Cert, "client_key": pair.Key,
	}
	for _, missing := range []fields{{"ca_cert": ""}, {"tls_server_name": ""}, {"client_cert": "", "client_key": ""}} {
		partial := maps.Clone(config)
		maps.Copy(partial, missing)
		r.wantRefusal(r.tryWrite("config", partial), "could not be verified")
	}
	r.write("config", config)
	r.write("config/rotate-root", nil)
	r.wantNoSecret("the config", fmt.Sprint(r.read("config")))

	l := r.creds()
	r.remove("config")
	r.restart()
	r.wantRevoked(l)
	if config := r.read("config"); config != nil {
		t.Errorf("a deleted config shows %v", config)
	}
}

func TestDeletingTheConfigErasesTheTokenAndLeavesItToItsOwner(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.remove("config")
	r.wantRefusal(r.tryWrite("creds/ci", nil), "not configured")
	r.wantNoSecret("storage", fmt.Sprint(r.dump()))
	if !r.alive(r.rootToken) {
		t.Error("the operator's token was revoked")
	}
}
