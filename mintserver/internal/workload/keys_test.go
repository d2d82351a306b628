package workload

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/issuertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
)

// ring is a keyring with a clock that the test moves.
type ring struct {
	*keyring
	t       *testing.T
	elapsed atomic.Int64
}

func newRing(t *testing.T, bearerFiles map[Origin]string) *ring {
	r, start := &ring{t: t}, time.Now()
	r.keyring = newKeyring(bearerFiles, func() time.Time { return start.Add(time.Duration(r.elapsed.Load())) }, slog.New(slog.DiscardHandler))
	t.Cleanup(r.close)
	return r
}

// pass lets time go by, once no fetch is under way.
func (r *ring) pass(d time.Duration) {
	r.fetches.Wait()
	r.elapsed.Add(int64(d))
}

// check returns what the first source makes of a token.
func (r *ring) check(text string, sources ...trust.Source) error {
	id, err := parse(text)
	if err != nil {
		return err
	}
	return r.verify(r.t.Context(), id.signed, sources).failures[sources[0]]
}

func failWith(status int) func(http.ResponseWriter, *http.Request) bool {
	return func(w http.ResponseWriter, r *http.Request) bool {
		http.Error(w, fmt.Sprint(r.Header), status)
		return true
	}
}

func TestKeysComeFromEachKindOfSourceAndStayApart(t *testing.T) {
	t.Parallel()
	r, a, b := newRing(t, nil), issuertest.StartTLS(t), issuertest.StartTLS(t)
	ofA, ofB := a.Token(t, nil), b.Token(t, issuertest.Claims{"iss": a.URL})
	require.NoError(t, r.check(ofA, trust.Source{Issuer: a.URL, Keys: a.Keys()}))
	assert.Zero(t, a.Requests.Load(), "keys in the trust need no request")

	discovered := trust.Source{Issuer: a.URL, CACert: a.CA}
	for _, other := range []trust.Source{{Issuer: a.URL, Keys: b.Keys()}, {Issuer: a.URL, KeysURL: b.URL + issuertest.KeysPath, CACert: b.CA}} {
		assert.NoError(t, r.check(ofB, other, discovered))
		assert.NoError(t, r.check(ofA, discovered, other))
		assert.Equal(t, errSignature, r.check(ofB, discovered, other))
		assert.Equal(t, errSignature, r.check(ofA, other, discovered))
	}
	for _, ca := range []string{"", b.CA} {
		assert.ErrorContains(t, r.check(ofA, trust.Source{Issuer: a.URL, CACert: ca}, discovered), "certificate")
	}
}

func TestRotatedKeysCountAndWithdrawnOnesStop(t *testing.T) {
	t.Parallel()
	r, issuer := newRing(t, nil), issuertest.Start(t)
	source, old := trust.Source{Issuer: issuer.URL}, issuer.Token(t, nil)
	require.NoError(t, r.check(old, source))
	issuer.Rotate(t)
	assert.NoError(t, r.check(issuer.Token(t, nil), source))

	issuer.Withdraw()
	r.pass(keysLife - time.Second)
	assert.NoError(t, r.check(old, source))
	r.pass(time.Second)
	assert.Equal(t, errSignature, r.check(old, source))
}

func TestUnknownKeysCauseFewFetches(t *testing.T) {
	t.Parallel()
	r, issuer, stranger := newRing(t, nil), issuertest.Start(t), issuertest.Start(t)
	source := trust.Source{Issuer: issuer.URL, KeysURL: issuer.URL + issuertest.KeysPath}
	for range 50 {
		stranger.Rotate(t)
		unknown := stranger.Token(t, nil)
		var all sync.WaitGroup
		for range 4 {
			all.Go(func() { assert.Error(t, r.check(unknown, source)) })
		}
		all.Wait()
	}
	assert.EqualValues(t, fetchBurst, issuer.Requests.Load())

	issuer.Rotate(t)
	r.pass(fetchGap)
	assert.NoError(t, r.check(issuer.Token(t, nil), source), "a real rotation is still picked up")
}

func TestKeysOutlastAnOutageForAnHour(t *testing.T) {
	t.Parallel()
	r, issuer := newRing(t, nil), issuertest.Start(t)
	source, text := trust.Source{Issuer: issuer.URL}, issuer.Token(t, nil)
	require.NoError(t, r.check(text, source))
	issuer.Intercept(failWith(http.StatusBadGateway))
	r.pass(keysOutage - time.Second)
	assert.NoError(t, r.check(text, source))
	r.pass(time.Second)
	assert.ErrorAs(t, r.check(text, source), &unreachable{})

	issuer.Intercept(nil)
	r.pass(fetchGap)
	assert.NoError(t, r.check(text, source))
}

func TestASourceThatHangsHoldsUpOnlyItsOwnCallers(t *testing.T) {
	t.Parallel()
	up, down := issuertest.Start(t), issuertest.Start(t)
	r := newRing(t, nil) // closed first, which ends the fetch that hangs
	good := trust.Source{Issuer: up.URL}
	bad := trust.Source{Issuer: up.URL, KeysURL: down.URL + issuertest.KeysPath}
	down.Intercept(failWith(http.StatusBadGateway))
	require.NoError(t, r.check(up.Token(t, nil), good, bad))

	down.Intercept(func(_ http.ResponseWriter, request *http.Request) bool {
		<-request.Context().Done()
		return true
	})
	id, err := parse(down.Token(t, nil))
	require.NoError(t, err)
	impatient, giveUp := context.WithCancel(t.Context())
	giveUp()
	assert.ErrorAs(t, r.verify(impatient, id.signed, []trust.Source{bad}).failures[bad], &unreachable{})
	hanging := r.look(bad, never).fetching
	require.NotNil(t, hanging)

	up.Rotate(t)
	assert.NoError(t, r.check(up.Token(t, nil), good, bad))
	assert.Equal(t, hanging, r.look(bad, never).fetching, "it waited for the other source")
}

func TestOnlyTheConfiguredOriginIsContacted(t *testing.T) {
	t.Parallel()
	elsewhere := issuertest.Start(t)
	document := func(issuer, keysURL string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(w, `{"issuer":%q,"jwks_uri":%q}`, issuer, keysURL)
		}
	}
	for name, c := range map[string]struct {
		path, want string
		answer     func(own string) http.Handler
	}{
		"keys at another origin": {issuertest.DiscoveryPath, "give the trust a keys URL", func(own string) http.Handler {
			return document(own, elsewhere.URL+issuertest.KeysPath)
		}},
		"keys without TLS": {issuertest.DiscoveryPath, "may be asked", func(own string) http.Handler {
			return document(own, strings.Replace(own, "https", "http", 1)+issuertest.KeysPath)
		}},
		"another issuer's document": {issuertest.DiscoveryPath, "did not match", func(own string) http.Handler {
			return document(elsewhere.URL, own+issuertest.KeysPath)
		}},
		"discovery redirected": {issuertest.DiscoveryPath, "may be asked", func(string) http.Handler {
			return http.RedirectHandler(elsewhere.URL+issuertest.DiscoveryPath, http.StatusFound)
		}},
		"keys redirected": {issuertest.KeysPath, "may be asked", func(string) http.Handler {
			return http.RedirectHandler(elsewhere.URL+issuertest.KeysPath, http.StatusTemporaryRedirect)
		}},
		"redirected for ever": {issuertest.KeysPath, "too many redirects", func(string) http.Handler {
			return http.RedirectHandler(issuertest.KeysPath, http.StatusFound)
		}},
		"too large": {issuertest.KeysPath, "too large", func(string) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, maxAnswerSize+1)) })
		}},
	} {
		issuer := issuertest.StartTLS(t)
		issuer.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
			if r.URL.Path == c.path {
				c.answer(issuer.URL).ServeHTTP(w, r)
			}
			return r.URL.Path == c.path
		})
		assert.ErrorContains(t, newRing(t, nil).check(elsewhere.Token(t, nil), trust.Source{Issuer: issuer.URL, CACert: issuer.CA}), c.want, name)
	}
	assert.Zero(t, elsewhere.Requests.Load())
}

func TestOrigins(t *testing.T) {
	for address, want := range map[string]Origin{
		"https://Cluster.example.com/a": "https://cluster.example.com:443", "https://cluster.example.com:443": "https://cluster.example.com:443",
		"http://localhost:8200/v1": "http://localhost:8200", "http://[::1]/": "http://[::1]:80",
		"http://cluster.example.com": "", "http://localhost.example.com": "", "https://user@example.com": "", "file:///keys": "", "": "",
	} {
		got, err := ParseOrigin(address)
		assert.Equal(t, want, got, address)
		assert.Equal(t, want == "", err != nil, address)
	}
}

func TestAClustersBearerTokenIsReadAgainAndSentNowhereElse(t *testing.T) {
	t.Parallel()
	cluster, other := issuertest.StartTLS(t), issuertest.Start(t)
	file := filepath.Join(t.TempDir(), "token")
	r := newRing(t, map[Origin]string{Origin(cluster.URL): file})
	source := trust.Source{Issuer: cluster.URL, CACert: cluster.CA}
	for _, bearer := range []string{"first-secret", "second-secret"} {
		cluster.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
			return r.Header.Get("Authorization") != "Bearer "+bearer && failWith(http.StatusUnauthorized)(w, r)
		})
		cluster.Rotate(t)
		err := r.check(cluster.Token(t, nil), source)
		require.Error(t, err)
		assert.NotContains(t, err.Error(), "-secret")

		require.NoError(t, os.WriteFile(file, []byte("\ufeff"+bearer+"\r\n"), 0o600))
		r.pass(fetchGap)
		assert.NoError(t, r.check(cluster.Token(t, nil), source))
	}
	other.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		assert.Empty(t, r.Header.Get("Authorization"))
		return false
	})
	assert.NoError(t, r.check(other.Token(t, nil), trust.Source{Issuer: cluster.URL, KeysURL: other.URL + issuertest.KeysPath}))
}
