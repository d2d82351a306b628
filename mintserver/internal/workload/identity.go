package workload

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/json"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
)

const (
	// skew is how far an issuer's clock may be from ours.
	skew = time.Minute
	// lastSecond is some way before the year 10000, which JSON cannot write.
	lastSecond = 250_000_000_000
)

// algorithms are all asymmetric: with any other, whoever can read the keys could sign.
var algorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
}

var (
	errTooLarge  = fmt.Errorf("it is larger than %d KiB", token.MaxIdentityLength>>10)
	errMalformed = errors.New("it is not a signed JWT")
	errAlgorithm = errors.New("its algorithm is not RSA, ECDSA or EdDSA")
)

// identity is what an identity token says of itself. None of it is verified.
type identity struct {
	claims     trust.Claims
	registered jwt.Claims
	signed     *jose.JSONWebSignature
}

// peek reads the claims of what may be no good otherwise.
func peek(text string) (trust.Claims, error) {
	if len(text) > token.MaxIdentityLength {
		return trust.Claims{}, errTooLarge
	}
	_, rest, _ := strings.Cut(text, ".")
	encoded, _, _ := strings.Cut(rest, ".")
	payload, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil {
		return trust.Claims{}, errMalformed
	}
	claims, err := trust.ParseClaims(payload)
	if err != nil {
		return trust.Claims{}, errMalformed
	}
	return claims, nil
}

// parse words its own errors, since those of go-jose quote the token. It sets the claims if it can.
func parse(text string) (id identity, err error) {
	if id.claims, err = peek(text); err != nil {
		return id, err
	}
	id.signed, err = jose.ParseSignedCompact(text, algorithms)
	if _, ok := errors.AsType[*jose.ErrUnexpectedSignatureAlgorithm](err); ok {
		return id, errAlgorithm
	} else if err != nil || !token.IsIdentity(text) {
		return id, errMalformed
	}
	// This decoder refuses a name that comes twice, which two readers might take in two ways.
	if json.Unmarshal(id.signed.UnsafePayloadWithoutVerification(), &id.registered) != nil {
		return id, errors.New("a claim comes twice, or one of iss, sub, aud, exp, nbf, iat and jti has the wrong type")
	}
	return id, nil
}

// expiry is the first moment at which the token no longer counts.
func (id identity) expiry() time.Time { return id.registered.Expiry.Time().Add(skew).UTC() }

func (id identity) checkTimes(now time.Time) error {
	failed := func(claim, problem string, at *jwt.NumericDate) error {
		return &trust.Mismatch{Claim: claim, Reason: fmt.Sprintf("is %s, which %s", at.Time().UTC().Format(time.RFC3339), problem)}
	}
	r := id.registered
	for claim, at := range map[string]*jwt.NumericDate{"exp": r.Expiry, "nbf": r.NotBefore, "iat": r.IssuedAt} {
		if at != nil && (*at < 0 || *at > lastSecond) {
			return &trust.Mismatch{Claim: claim, Reason: "is not a time in seconds since 1970"}
		}
	}
	switch {
	case r.Expiry == nil:
		return &trust.Mismatch{Claim: "exp", Reason: "is missing"}
	case !now.Before(id.expiry()):
		return failed("exp", "has passed", r.Expiry)
	case r.NotBefore.Time().After(now.Add(skew)):
		return failed("nbf", "is still to come", r.NotBefore)
	case r.IssuedAt.Time().After(now.Add(skew)):
		return failed("iat", "is still to come", r.IssuedAt)
	}
	return nil
}

// runClaims tell one run of a subject from another: GitHub's and Forgejo's, GitLab's, a pod's, and anyone's.
var runClaims = []string{"run_id", "job_id", "kubernetes.io.pod.name", "jti"}

// job names the token's bearer in one short line.
func (id identity) job() string {
	subject, _ := id.claims.Text("sub")
	job := "sub=" + printable(subject, 240)
	for _, name := range runClaims {
		if run, _ := id.claims.Text(name); run != "" {
			return job + " " + name + "=" + printable(run, 80)
		}
	}
	return job
}

// printable makes a claim one word, so that it cannot pass for another part of a record.
func printable(text string, limit int) string {
	word := token.Redact(strings.Map(func(c rune) rune {
		if c == ' ' || !unicode.IsPrint(c) {
			return '?'
		}
		return c
	}, text))
	return strings.ToValidUTF8(word[:min(len(word), limit)], "")
}
