package workload

import (
	"crypto/ed25519"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/issuertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
)

func TestTimesHaveAMinuteOfSkew(t *testing.T) {
	issuer, now := issuertest.Start(t), time.Unix(1_800_000_000, 0)
	for claims, want := range map[string]string{
		`{"exp":1799999941}`:                  "",
		`{"exp":1799999940}`:                  "claim exp",
		`{"exp":1800000300.5}`:                "",
		`{"iat":1800000000}`:                  "claim exp is missing",
		`{"exp":null}`:                        "claim exp is missing",
		`{"EXP":1800000300}`:                  "claim exp is missing",
		`{"exp":"1800000300"}`:                "wrong type",
		`{"exp":1,"exp":1800000300}`:          "comes twice",
		`{"exp":1800000300,"nbf":1800000060}`: "",
		`{"exp":1800000300,"nbf":1800000061}`: "claim nbf",
		`{"exp":1800000300,"iat":1800000060}`: "",
		`{"exp":1800000300,"iat":1800000061}`: "claim iat",
		`{"exp":1800000300,"nbf":1e30}`:       "wrong type",
		`{"exp":1e30}`:                        "wrong type",
		`{"exp":300000000000}`:                "claim exp",
	} {
		id, err := parse(issuer.Sign(t, []byte(claims)))
		if err == nil {
			err = id.checkTimes(now)
		}
		if want == "" {
			assert.NoError(t, err, claims)
		} else {
			assert.ErrorContains(t, err, want, claims)
		}
	}
}

// spoiled returns tokens that must not pass for genuine, which issuer has signed.
func spoiled(t testing.TB, issuer *issuertest.Issuer, genuine string) map[string]string {
	parts, encode := strings.Split(genuine, "."), base64.RawURLEncoding.EncodeToString
	sign := func(key jose.SigningKey, options *jose.SignerOptions) string {
		signer, err := jose.NewSigner(key, options)
		require.NoError(t, err)
		signed, err := signer.Sign([]byte(`{"sub":"job"}`))
		require.NoError(t, err)
		text, err := signed.CompactSerialize()
		require.NoError(t, err)
		return text
	}
	own := jose.SigningKey{Algorithm: jose.EdDSA, Key: ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))}
	return map[string]string{
		"no algorithm":             encode([]byte(`{"alg":"none"}`)) + "." + parts[1] + ".",
		"no signature":             parts[0] + "." + parts[1] + ".",
		"other claims":             parts[0] + "." + encode([]byte(`{"sub":"other"}`)) + "." + parts[2],
		"the public key as secret": sign(jose.SigningKey{Algorithm: jose.HS256, Key: []byte(issuer.Keys())}, nil),
		"a key of its own":         sign(own, &jose.SignerOptions{EmbedJWK: true}),
		"a link to keys":           sign(own, (&jose.SignerOptions{}).WithHeader("jku", issuer.URL+issuertest.KeysPath)),
		"cut short":                genuine[:len(genuine)-4],
		"a fourth part":            genuine + "." + parts[2],
		"a line end inside":        genuine[:len(genuine)-4] + "\n" + genuine[len(genuine)-4:],
		"too large":                issuer.Token(t, issuertest.Claims{"filler": strings.Repeat("x", token.MaxIdentityLength)}),
	}
}

func TestOnlyAnAsymmetricSignatureOfTheIssuerCounts(t *testing.T) {
	r, issuer := newRing(t, nil), issuertest.Start(t)
	for _, rotate := range []func(testing.TB){
		issuer.Rotate, issuer.RotateToRSA,
		func(testing.TB) {
			issuer.RotateTo(ed25519.NewKeyFromSeed([]byte(strings.Repeat("s", ed25519.SeedSize))), jose.EdDSA)
		},
	} {
		rotate(t)
		source, genuine := trust.Source{Issuer: issuer.URL, Keys: issuer.Keys()}, issuer.Token(t, nil)
		require.NoError(t, r.check(genuine, source))
		for name, text := range spoiled(t, issuer, genuine) {
			assert.Error(t, r.check(text, source), name)
		}
	}
	assert.Zero(t, issuer.Requests.Load())
}

// FuzzVerify checks that nothing but what was signed is accepted, and that any token can be named in a log.
func FuzzVerify(f *testing.F) {
	issuer := issuertest.Start(f)
	// A key that is the same in every process, with signatures that are too.
	issuer.RotateTo(ed25519.NewKeyFromSeed([]byte(strings.Repeat("f", ed25519.SeedSize))), jose.EdDSA)
	const payload = `{"sub":"job\nrun_id=1","exp":1800000000,"kubernetes.io":{"pod":{"name":"\u202e"}}}`
	genuine := issuer.Sign(f, []byte(payload))
	f.Add(genuine)
	for _, text := range spoiled(f, issuer, genuine) {
		f.Add(text)
	}
	keys, err := parseKeys([]byte(issuer.Keys()))
	require.NoError(f, err)
	f.Fuzz(func(t *testing.T, text string) {
		id, err := parse(text)
		if job := id.job(); len(job) > 400 || !utf8.ValidString(job) || len(strings.Fields(job)) > 2 || token.Redact(job) != job {
			t.Errorf("the job is named %q", job)
		}
		if err != nil {
			return
		}
		_ = id.checkTimes(time.Now())
		if got := string(id.signed.UnsafePayloadWithoutVerification()); signedBy(id.signed, keys) && got != payload {
			t.Errorf("accepted %q", got)
		}
	})
}

func TestAShelfKeepsToItsRoom(t *testing.T) {
	const room, size = 100 << 10, 1000
	s, now := newShelf(room), time.Now()
	lasting := &finding{keepUntil: now.Add(time.Hour)}
	for i := range 1000 {
		sent := fmt.Sprintf("%0*d", size, i)
		s.put(sent, lasting, now)
		s.put(sent, lasting, now)
		require.Same(t, lasting, s.get(sent))
	}
	assert.Len(t, s.items, room/(size+overhead))
	s.put("later", lasting, now.Add(2*time.Hour))
	assert.Len(t, s.items, 1, "what has expired goes")
}
