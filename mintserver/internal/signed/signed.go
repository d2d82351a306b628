// Package signed makes and checks the signatures that let a link stand in for its holder's credential.
//
// A signature is one more query parameter. It is good for one method, path and query until a stated
// second, and names its holder in a form that only this server can read. Whether the holder's
// credential still lives, and what it may do, is not this package's business.
package signed

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/percent"
)

const (
	// Parameter is the name of the query parameter.
	Parameter = "aapi-signature"
	// Life is the longest that a link lasts.
	Life = 10 * time.Minute

	// skew is how far the signer's clock may be ahead of the checker's.
	skew      = time.Minute
	timeSize  = 8
	maxLength = 2048
)

// Refusal says why a link does not count.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// The refusals.
const (
	ErrForged  Refusal = "the link's signature does not fit this request: it is forged or altered, or was made for another method, path or query"
	ErrExpired Refusal = "the signed link has expired: ask for a new one by running the command again"
	ErrRevoked Refusal = "the signed link was made for a credential that has since expired or been revoked"
)

var (
	encoding   = base64.RawURLEncoding.Strict()
	errTooLong = errors.New("the holder's name is too long for a link")
)

// Request is what a signature is good for. Path and Query are as they are sent.
type Request struct{ Method, Path, Query string }

// Pass is what a signature says.
type Pass struct {
	Holder []byte
	Expiry time.Time
}

// Sign returns the value of [Parameter] for r. The expiry is at most [Life] away.
func (k *Keys) Sign(ctx context.Context, r Request, pass Pass) (string, error) {
	expiry := binary.BigEndian.AppendUint64(nil, uint64(pass.Expiry.Unix())) //nolint:gosec // after 1970
	aead, err := k.at(ctx, pass.Expiry)
	if err != nil {
		return "", err
	}
	signature := encoding.EncodeToString(aead.Seal(expiry, nil, pass.Holder, r.bound(expiry))) //nolint:gosec // this AEAD draws its own nonce
	if len(signature) > maxLength {
		return "", errTooLong
	}
	return signature, nil
}

// Check reads a signature that came with r. An error that is no [Refusal] says that it cannot be told.
func (k *Keys) Check(ctx context.Context, r Request, signature string, now time.Time) (Pass, error) {
	// The decoder would skip a line end.
	if len(signature) > maxLength || strings.ContainsAny(signature, "\r\n") {
		return Pass{}, ErrForged
	}
	data, err := encoding.DecodeString(signature)
	if err != nil || len(data) < timeSize {
		return Pass{}, ErrForged
	}
	seconds := int64(binary.BigEndian.Uint64(data)) //nolint:gosec // a negative one is refused
	// Before the key is fetched, so that a stranger cannot have one made for any hour that they like.
	switch {
	case seconds <= 0 || seconds > now.Add(Life+skew).Unix():
		return Pass{}, ErrForged
	case seconds <= now.Unix():
		return Pass{}, ErrExpired
	}
	pass := Pass{Expiry: time.Unix(seconds, 0)}
	aead, err := k.at(ctx, pass.Expiry)
	if err != nil {
		return Pass{}, err
	}
	if pass.Holder, err = aead.Open(nil, nil, data[timeSize:], r.bound(data[:timeSize])); err != nil {
		return Pass{}, ErrForged
	}
	return pass, nil
}

// bound is all that a signature covers. Each part has its length, so that none can pass for another.
func (r Request) bound(expiry []byte) []byte {
	if r.Method == http.MethodHead {
		r.Method = http.MethodGet // Terraform asks for a file's size first
	}
	out := slices.Clone(expiry)
	for _, part := range slices.Concat([]string{r.Method, r.Path}, parameters(r.Query)) {
		out = append(binary.AppendUvarint(out, uint64(len(part))), part...)
	}
	return out
}

// parameters lists a query's names and values in a form that survives a client that sorts and
// escapes them anew, as Terraform does. Values of one name keep their order.
func parameters(query string) []string {
	var pairs [][]string
	for pair := range strings.SplitSeq(query, "&") {
		if name, value, _ := strings.Cut(pair, "="); pair != "" {
			pairs = append(pairs, []string{escapeAnew(name), escapeAnew(value)})
		}
	}
	slices.SortStableFunc(pairs, func(a, b []string) int { return cmp.Compare(a[0], b[0]) })
	return slices.Concat(pairs...)
}

// escapeAnew leaves alone what servers read in different ways: a bad escape, or a semicolon.
func escapeAnew(text string) string {
	decoded, err := url.QueryUnescape(text)
	if err != nil || strings.Contains(text, ";") {
		return text
	}
	return url.QueryEscape(decoded)
}

// Cut takes the signature out of a query. Several are as good as a forged one.
func Cut(query string) (rest, signature string, found bool) {
	if !strings.Contains(query, Parameter) {
		return query, "", false
	}
	var kept, signatures []string
	for pair := range strings.SplitSeq(query, "&") {
		if name, value, _ := strings.Cut(pair, "="); name == Parameter {
			signatures = append(signatures, value)
		} else {
			kept = append(kept, pair)
		}
	}
	return strings.Join(kept, "&"), strings.Join(signatures, "&"), signatures != nil
}

// Join adds a signature to a query.
func Join(query, signature string) string {
	if query != "" {
		query += "&"
	}
	return query + Parameter + "=" + signature
}

// In reports whether text, such as a Referer, holds a signed link.
func In(text string) bool {
	if strings.IndexByte(text, '=') < 0 && strings.IndexByte(text, '%') < 0 {
		return false // nearly every path
	}
	return strings.Contains(text, Parameter) && strings.Contains(percent.Decode(text), Parameter+"=")
}
