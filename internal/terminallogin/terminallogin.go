// Package terminallogin is what aapi login and the server say to each other.
//
// The terminal invents a verifier and sends the browser to [PagePath] with a [Request]. Once the person
// has confirmed, a code comes back by a loopback redirect or by hand, and the terminal posts an
// [Exchange] to [ExchangePath]. A code is worthless without the verifier, so it may be seen in a URL.
package terminallogin

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"net/url"
	"strconv"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// The server's two routes, and the terminal's one.
const (
	PagePath     = "/auth/cli"
	ExchangePath = client.APIPath + "/login:exchange"
	ReturnPath   = "/callback"
)

// DefaultTTL is the life of a token for which none was asked.
const DefaultTTL = 30 * 24 * time.Hour

// Order describes the personal token that is wanted.
type Order struct {
	TTLSeconds int64    `json:"ttl_seconds,omitempty"` // zero for DefaultTTL, or the server's limit if that is less
	Label      string   `json:"label,omitempty"`
	Scope      []string `json:"scope,omitempty"`
}

// Request is what the person is asked to confirm.
type Request struct {
	Order
	Challenge string
	// Port is where the terminal listens on 127.0.0.1. With zero the person copies the code.
	Port uint16
}

// Exchange trades a code for a token. Its Order must be the one that was confirmed.
type Exchange struct {
	Order
	Code     string `json:"code"`
	Verifier string `json:"code_verifier"`
}

// Challenge is the S256 challenge of RFC 7636.
func Challenge(verifier string) string {
	sum := sha256.Sum256([]byte(verifier))
	return base64.RawURLEncoding.EncodeToString(sum[:])
}

// Values is the request as a query or a form.
func (r Request) Values() url.Values {
	values := url.Values{"challenge": {r.Challenge}}
	if r.Port != 0 {
		values.Set("port", strconv.Itoa(int(r.Port)))
	}
	if r.TTLSeconds != 0 {
		values.Set("ttl", strconv.FormatInt(r.TTLSeconds, 10))
	}
	if r.Label != "" {
		values.Set("label", r.Label)
	}
	if len(r.Scope) > 0 {
		values["scope"] = r.Scope
	}
	return values
}

// Parse reads what [Request.Values] wrote.
func Parse(values url.Values) (Request, error) {
	r := Request{Challenge: values.Get("challenge"), Order: Order{Label: values.Get("label"), Scope: values["scope"]}}
	if sum, err := base64.RawURLEncoding.DecodeString(r.Challenge); err != nil || len(sum) != sha256.Size {
		return Request{}, errors.New("the link is incomplete: copy all of it from the terminal")
	}
	if values.Has("port") {
		port, err := strconv.ParseUint(values.Get("port"), 10, 16)
		if err != nil || port < 1024 {
			return Request{}, errors.New("the link's port must be from 1024 to 65535")
		}
		r.Port = uint16(port)
	}
	if values.Has("ttl") {
		var err error
		if r.TTLSeconds, err = strconv.ParseInt(values.Get("ttl"), 10, 64); err != nil || r.TTLSeconds < 1 {
			return Request{}, errors.New("the link's ttl must be a number of seconds")
		}
	}
	return r, nil
}

// ReturnURL leads back to the terminal with a code, or without one to say that the person declined.
// It is empty if the terminal does not listen. The host is fixed, so a link cannot send a code elsewhere.
func (r Request) ReturnURL(code string) string {
	if r.Port == 0 {
		return ""
	}
	query := url.Values{"state": {r.Challenge}, "code": {code}}
	return "http://127.0.0.1:" + strconv.Itoa(int(r.Port)) + ReturnPath + "?" + query.Encode()
}
