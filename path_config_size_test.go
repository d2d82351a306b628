package artifactapi

import (
	"crypto/tls"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/testcert"
)

// bundle is about 250 KB of PEM that trusts ca, and that JSON makes several times as long.
func bundle(ca *testcert.Authority, mark string) string {
	return strings.Repeat(mark+"<\x01\n", 250_000/(len(mark)+3)) + strings.TrimSpace(ca.Cert)
}

func TestNoEntryOutgrowsAHostsLimit(t *testing.T) {
	t.Parallel()
	r, ca := newRig(t), testcert.NewAuthority(t)
	var leases []*lease
	for i := range 6 {
		r.write("config", fields{"base_url": r.secureFront(ca), "token": r.rootToken, "ca_cert": bundle(ca, fmt.Sprint(i))})
		leases = append(leases, r.creds())
	}
	for key, value := range r.dump() {
		if len(value) > 100_000 {
			t.Errorf("%s holds %d bytes", key, len(value))
		}
	}
	r.restart()
	if r.read("config")["ca_cert"] != bundle(ca, "5") {
		t.Error("ca_cert is not what was written")
	}
	r.remove("config") // so that each lease has only its own server's settings
	for _, l := range leases {
		r.wantRevoked(l)
	}

	r.wantRefusal(r.tryWrite("config", fields{"base_url": "https://example.com/" + strings.Repeat("a", 3000)}), "base_url: is at most")
	huge := slices.Repeat([]string{"read:remote/a/{{identity.entity.metadata." + strings.Repeat("\x01", 1900) + "}}"}, 64)
	r.wantRefusal(r.tryWrite("roles/ci", fields{"scope": huge}), "KiB at most")
}

func (r *rig) secureFront(ca *testcert.Authority) string {
	front := httptest.NewUnstartedServer(r.proxy())
	front.TLS = &tls.Config{Certificates: []tls.Certificate{ca.Issue(r.t, "127.0.0.1").TLS}, MinVersion: tls.VersionTLS12}
	front.StartTLS()
	r.t.Cleanup(front.Close)
	return front.URL
}

func TestALargeConfigChangesWhollyOrNotAtAll(t *testing.T) {
	t.Parallel()
	r, ca := newRig(t), testcert.NewAuthority(t)
	old, next := bundle(ca, "old")[150_000:], bundle(ca, "new")[150_000:]
	old, next = strings.TrimSpace(old), strings.TrimSpace(next)
	r.write("config", fields{"base_url": r.secureFront(ca), "token": r.rootToken, "ca_cert": old, "verify_connection": false})
	change := func() error { return r.tryWrite("config", fields{"ca_cert": next}) }
	steps := r.stepsOf(func() { r.check(change()) })
	for n := range steps {
		for _, f := range failures {
			r.write("config", fields{"ca_cert": old})
			err := r.interrupt(n, f, change)
			if got := r.read("config")["ca_cert"]; got != next && (got != old || err == nil) {
				t.Fatalf("%s %s, and ca_cert is neither the old nor the new", steps[n], f.name)
			}
		}
	}
	r.wantWorking()

	r.fail("storage delete", refused)
	r.write("config", fields{"ca_cert": ca.Cert})
	r.inject(nil)
	r.tick()
	stored := r.dump()
	if keys := slices.Sorted(maps.Keys(stored)); !slices.Equal(keys, []string{"config", "roles/ci"}) || !strings.HasPrefix(stored["config"], `{"version":1,`) {
		t.Errorf("a small config leaves %q, and begins %.12s", keys, stored["config"])
	}
}

func TestAConfigWriteDuringAnOutageIsA502(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.write("config", fields{"request_timeout": "1s"})
	before := r.dump()
	for _, answer := range []http.HandlerFunc{
		func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) },
		func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusTooManyRequests) },
		func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() },
		func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
		nil,
	} {
		if r.answerWith("http", answer); answer == nil {
			r.front.Close()
		}
		r.wantOutage(r.tryWrite("config", fields{"token": r.rootToken}), "nothing was saved")
		r.wantOutage(r.tryRotate(), "not rotated")
	}
	if !maps.Equal(r.dump(), before) {
		t.Error("storage has changed")
	}
}
