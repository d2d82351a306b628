package login

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/issuertest"
)

func TestAnIdentityTokenNeverReachesTheDirectory(t *testing.T) {
	r, mux := newRig(t), http.NewServeMux()
	r.resolver.EnableLogin(r.Service)
	r.Register(mux)
	offer := func(password string) {
		basic := httptest.NewRequest(http.MethodGet, "/", nil)
		basic.SetBasicAuth("alice", password)
		if caller := must(r.resolver.Resolve(basic)); !caller.Rejected {
			t.Errorf("%.20s… is not rejected", password)
		}
		form := httptest.NewRequest(http.MethodPost, LoginPath, strings.NewReader(url.Values{"username": {"alice"}, "password": {password}}.Encode()))
		form.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		mux.ServeHTTP(httptest.NewRecorder(), form)
	}
	identity := issuertest.Start(t).Token(t, nil)
	for _, password := range []string{identity, "Bearer " + identity, identity[:len(identity)/2]} {
		offer(password)
	}
	r.wantAsked(0)
	offer("wrong")
	if r.asked.Load() == 0 {
		t.Error("no password reaches the directory in these ways")
	}
}
