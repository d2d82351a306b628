package artifactapi

import (
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/vault/sdk/logical"
)

func warningsOf(resp *logical.Response) string {
	if resp == nil {
		return ""
	}
	return strings.Join(resp.Warnings, "\n")
}

func TestARenewalReturnsNoDataUnlessTheConfigAsks(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	l := r.creds(fields{"format": "netrc"})
	for _, c := range []struct {
		config fields
		want   []string
	}{
		{nil, nil},
		{fields{"renewal_data": true}, []string{"base_url", "expires_at", "service_account", "token_id"}},
		{fields{"renewal_data": ""}, nil},
	} {
		r.write("config", c.config)
		renewed, err := r.renew(l, 0)
		r.check(err)
		r.wantNoSecret("a renewal", fmt.Sprint(renewed.Data))
		if got := slices.Sorted(maps.Keys(renewed.Data)); !slices.Equal(got, c.want) {
			t.Errorf("after %v a renewal gives %q, want %q", c.config, got, c.want)
		}
	}
}

// lag delays the requests whose step has this prefix on their way to the server, and the answers on theirs back.
func (r *rig) lag(prefix string, there, back time.Duration) {
	target, err := url.Parse(r.server.URL)
	r.check(err)
	r.answerWith(prefix, func(w http.ResponseWriter, req *http.Request) {
		time.Sleep(there)
		answer := httptest.NewRecorder()
		httputil.NewSingleHostReverseProxy(target).ServeHTTP(answer, req)
		time.Sleep(back)
		w.WriteHeader(answer.Code)
		_, _ = answer.Body.WriteTo(w)
	})
}

func TestASlowRenewalIsWholeAndSilent(t *testing.T) {
	t.Parallel()
	const ms, increment = time.Millisecond, 900 * time.Second
	for _, c := range []struct{ there, back time.Duration }{{0, 700 * ms}, {0, 2000 * ms}, {2000 * ms, 0}, {1000 * ms, 1000 * ms}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			l := r.creds()
			r.lag("http POST /tokens/ID/renew", c.there, c.back)
			renewed, err := r.renew(l, increment)
			r.check(err)
			if renewed.Secret.TTL != increment || renewed.Secret.MaxTTL != 4*time.Hour || warningsOf(renewed) != "" {
				t.Errorf("the renewal is for %s of at most %s, and warns %q", renewed.Secret.TTL, renewed.Secret.MaxTTL, renewed.Warnings)
			}
			r.wantEndTogether(l, increment)
		})
	}
}

func TestARenewalThatIsTooSlowIsShortAndSaysWhy(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	l := r.creds()
	r.lag("http POST /tokens/ID/renew", 0, 4*time.Second)
	renewed, err := r.renew(l, 900*time.Second)
	r.check(err)
	if !strings.Contains(warningsOf(renewed), "slow to answer") {
		t.Errorf("the warnings are %q", renewed.Warnings)
	}
	r.wantEndTogether(l, 900*time.Second)
}

func TestAReadThatIsALittleSlowIsWhole(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.lag("http POST /tokens:mint", 0, 600*time.Millisecond)
	if l := r.creds(); l.secret.TTL != time.Hour {
		t.Errorf("the lease is for %s", l.secret.TTL)
	}
}

func (r *rig) wantScope(tokenID string, want ...string) {
	r.t.Helper()
	described, err := r.server.Admin.Token(r.t.Context(), tokenID)
	r.check(err)
	if !slices.Equal(described.Scope, want) {
		r.t.Errorf("the scope is %q, want %q", described.Scope, want)
	}
}

func TestAReadCanNarrowItsTokenAndNeverWidenIt(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.wantScope(r.creds(fields{"scope": "read:remote/builds/a/*"}).tokenID, "read:remote/builds/a/*")

	r.write("roles/ci", fields{"scope": []string{"read,create:remote/builds/{{identity.entity.metadata.repo}}/*", "read:remote/shared/*"}})
	r.callAs(map[string]string{"repo": "web"})
	l := r.creds(fields{"scope": []string{"create:remote/builds/{{identity.entity.metadata.repo}}/v1/*", "read:remote/shared/x"}})
	r.wantRenewal(l, 0, time.Hour)
	r.wantScope(l.tokenID, "create:remote/builds/web/v1/*", "read:remote/shared/x")
	r.wantScope(r.creds(fields{"scope": []string{}}).tokenID, "read,create:remote/builds/web/*", "read:remote/shared/*")

	r.inject(nil)
	for _, wider := range []any{
		"read:*", "read:remote/builds/*", "read:remote/builds/billing/*", "read:remote/builds/web*", "write:remote/builds/web/*",
		"read,create:remote/shared/*", "write:admin/principals/ci", []string{"read:remote/shared/x", "read:remote/other/*"},
	} {
		r.wantRefusal(r.tryWrite("creds/ci", fields{"scope": wider}), "wider than the role's scope")
	}
	for _, bad := range []any{"", []string{""}, "remote/shared/*", "read:remote/shared/../x", "read:remote/shared/a,read:remote/shared/b"} {
		r.wantRefusal(r.tryWrite("creds/ci", fields{"scope": bad}), "scope: ")
	}
	if steps := r.stepsTaken(); len(steps) > 0 {
		t.Errorf("a refused read took the steps %q", steps)
	}
}

func TestAFormatAddsTheFilesText(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	own := strings.TrimPrefix(r.front.URL, "http://")
	for _, c := range []struct{ hosts, format, field, want string }{
		{"", "docker", "docker_config", `{"auths":{"` + own + `":{"username":"token","password":"TOKEN","auth":"BASIC"}}}`},
		{"", "netrc", "netrc", "machine 127.0.0.1 login token password TOKEN\nmachine " + own + " login token password TOKEN\n"},
		{"", "NPMRC", "npmrc", "//" + own + "/:_authToken=TOKEN\n"},
		{"A.example.com, a.example.com:443,[::1]:5000", "npmrc", "npmrc", "//a.example.com/:_authToken=TOKEN\n//[::1]:5000/:_authToken=TOKEN\n"},
		{"a.example.com:80,a.example.com:8080", "npmrc", "npmrc", "//a.example.com/:_authToken=TOKEN\n//a.example.com:8080/:_authToken=TOKEN\n"},
		{"a.example.com,b.example.com", "netrc", "netrc", "machine a.example.com login token password TOKEN\nmachine b.example.com login token password TOKEN\n"},
	} {
		r.write("roles/ci", fields{"hosts": c.hosts})
		r.addStaticRole(fields{"hosts": c.hosts})
		for _, path := range []string{"creds/ci", "static-creds/pull"} {
			data := r.write(path, fields{"format": c.format}).Data
			secret := data["token"].(string)
			want := strings.NewReplacer("TOKEN", secret, "BASIC", base64.StdEncoding.EncodeToString([]byte("token:"+secret))).Replace(c.want)
			if data[c.field] != want {
				t.Errorf("%s gives the %s %q, want %q", path, c.field, data[c.field], want)
			}
		}
	}
	r.inject(nil)
	for _, path := range []string{"creds/ci", "static-creds/pull"} {
		r.wantRefusal(r.tryWrite(path, fields{"format": "json"}), "format: must be docker, netrc or npmrc")
	}
	if steps := r.stepsTaken(); len(steps) > 0 {
		t.Errorf("a refused read took the steps %q", steps)
	}
}

func TestAScopeThatMayNotDoWhatItSeemsToGetsAWarning(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for entry, want := range map[string]string{
		"read:remote/builds/{{identity.entity.aliases.auth_approle_1.metadata.repo}}/*":        "latest login",
		"read:remote/builds/{{ identity.entity.aliases.auth_jwt_1.metadata.repo }}/*":          "latest login",
		"read:remote/builds/{{identity.entity.aliases.auth_approle_1.custom_metadata.repo}}/*": "",
		"read:remote/builds/{{identity.entity.aliases.auth_approle_1.name}}/*":                 "",
		"read:remote/{{identity.entity.metadata.repo}}/*":                                      "",
		"read:{{identity.entity.metadata.repo}}/*":                                             "",
		"read:remotes/builds/{{identity.entity.metadata.repo}}/*":                              "remote/builds/{{identity.entity.metadata.repo}}/*",
		"read:remote/builds": "remote/builds/*",
	} {
		if got := warningsOf(r.write("roles/ci", fields{"scope": entry})); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s warns %q, want %q", entry, got, want)
		}
	}
	r.write("roles/ci", fields{"scope": ""})
	missed := fields{"scope": "read:remotes/builds/*"}
	for _, resp := range []*logical.Response{r.write("creds/ci", missed), r.addStaticRole(missed)} {
		if !strings.Contains(warningsOf(resp), "remote/builds/*") {
			t.Errorf("the warnings are %q", warningsOf(resp))
		}
	}
}
