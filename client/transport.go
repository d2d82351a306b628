package client

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/version"
)

const (
	maxAnswerSize = 8 << 20
	maxPolicySize = 128 << 20
	maxErrorSize  = 256 << 10
	attempts      = 3
	firstPause    = 100 * time.Millisecond
)

var userAgent = "aapi-client/" + version.String()

// call describes one request to the API.
type call struct {
	method     string
	path       string // escaped, below APIPath
	query      url.Values
	form       url.Values // the body, in place of JSON
	repeatable bool       // a second copy does no harm; true for GET, PUT, PATCH and DELETE anyway
	anonymous  bool       // send no token
	limit      int64      // of the answer; zero means maxAnswerSize
}

// none stands for the body of a request or an answer that has none.
type none struct{}

func get[Out any](ctx context.Context, c *Client, path string) (Out, error) {
	return send[Out](ctx, c, call{method: http.MethodGet, path: path}, none{})
}

func post[Out, In any](ctx context.Context, c *Client, path string, in In) (Out, error) {
	return send[Out](ctx, c, call{method: http.MethodPost, path: path}, in)
}

// postRepeatable is post for a route that changes nothing, or nothing more the second time.
func postRepeatable[Out, In any](ctx context.Context, c *Client, path string, in In) (Out, error) {
	return send[Out](ctx, c, call{method: http.MethodPost, path: path, repeatable: true}, in)
}

func patch[Out, In any](ctx context.Context, c *Client, path string, in In) (Out, error) {
	return send[Out](ctx, c, call{method: http.MethodPatch, path: path}, in)
}

func remove(ctx context.Context, c *Client, path string) error {
	_, err := send[none](ctx, c, call{method: http.MethodDelete, path: path}, none{})
	return err
}

// item is the path of one member of a collection. Whatever name holds, it stays one segment.
func item(collection, name string) string {
	if strings.Trim(name, ".") == "" {
		return collection + "/%2E" + strings.Repeat("%2E", max(len(name)-1, 0))
	}
	return collection + "/" + url.PathEscape(token.Redact(name))
}

func isNone[T any]() bool {
	_, ok := any((*T)(nil)).(*none)
	return ok
}

func send[Out, In any](ctx context.Context, c *Client, what call, in In) (out Out, err error) {
	var body []byte
	if what.form != nil {
		body = []byte(what.form.Encode())
	} else if !isNone[In]() {
		if body, err = json.Marshal(in); err != nil {
			return out, err
		}
	}
	status, answer, err := c.exchange(ctx, what, body)
	switch {
	case err != nil:
		return out, err
	case isNone[Out]() && status != http.StatusNoContent:
		// A catch-all page that says 200 has not revoked anything.
		return out, fmt.Errorf("the answer was %d where the auth API says 204: check the server's address", status)
	case !isNone[Out]() && json.Unmarshal(answer, &out) != nil:
		return out, errors.New("the answer is not the auth API's JSON: check the server's address")
	}
	return out, nil
}

func (c *Client) exchange(ctx context.Context, what call, body []byte) (status int, answer []byte, err error) {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	repeatable := what.repeatable || what.method != http.MethodPost
	for attempt, pause := 1, firstPause; ; attempt, pause = attempt+1, pause*3 {
		status, answer, err = c.attempt(ctx, what, body)
		if err == nil || attempt == attempts || !passing(err) || !repeatable && !neverSent(err) {
			return status, answer, err
		}
		select {
		case <-ctx.Done():
			return 0, nil, err
		case <-time.After(pause/2 + rand.N(pause)): //nolint:gosec // jitter
		}
	}
}

func (c *Client) attempt(ctx context.Context, what call, body []byte) (int, []byte, error) {
	target := c.baseURL + APIPath + what.path
	if len(what.query) > 0 {
		target += "?" + what.query.Encode()
	}
	req, err := http.NewRequestWithContext(ctx, what.method, target, bytes.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	req.Header.Set("User-Agent", userAgent)
	if what.form != nil {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	} else if body != nil {
		req.Header.Set("Content-Type", "application/json")
	}
	if c.token != "" && !what.anonymous {
		req.Header.Set("Authorization", "Bearer "+c.token)
	}
	passOnWarnings := askForWarnings(req)
	resp, err := c.http.Do(req)
	if err != nil {
		return 0, nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode >= http.StatusMultipleChoices {
		return 0, nil, refusal(resp)
	}
	limit := max(what.limit, maxAnswerSize)
	answer, err := io.ReadAll(io.LimitReader(resp.Body, limit+1))
	if err != nil {
		return 0, nil, fmt.Errorf("reading the answer: %w", err)
	}
	if int64(len(answer)) > limit {
		return 0, nil, errAnswerTooLarge
	}
	passOnWarnings(resp.Header)
	return resp.StatusCode, answer, nil
}

var errAnswerTooLarge = errors.New("the answer is larger than any that the auth API gives")

// refusal quotes nothing from a body that is not a problem: a proxy's page may echo the request.
func refusal(resp *http.Response) *Error {
	var e Error
	if json.NewDecoder(io.LimitReader(resp.Body, maxErrorSize)).Decode(&e) != nil || e.Code == "" {
		e = Error{}
	}
	e.Status, e.Title, e.Detail = resp.StatusCode, http.StatusText(resp.StatusCode), token.Redact(e.Detail)
	switch {
	case e.Status < http.StatusBadRequest:
		e.Code, e.Detail = "", fmt.Sprintf("the server answered with a redirect (%d), which is not followed: use its final address", e.Status)
	case e.Code == "" && e.Status < http.StatusInternalServerError:
		e.Detail = fmt.Sprintf("%d %s came from something other than the auth API: check the server's address", e.Status, e.Title)
	}
	return &e
}

// passing reports whether the same call may succeed in a moment.
func passing(err error) bool {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Status >= http.StatusBadGateway && e.Status <= http.StatusGatewayTimeout
	}
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	return !untrusted && !errors.Is(err, errAnswerTooLarge)
}

// neverSent reports whether the request cannot have reached a server.
func neverSent(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	return untrusted || ok && op.Op == "dial"
}
