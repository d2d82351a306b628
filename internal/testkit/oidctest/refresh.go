package oidctest

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
)

// Refreshes counts the uses of refresh tokens. Each is good for one, as at a provider that rotates them.
type Refreshes struct{ Good, Repeated int }

// RefreshTokenPrefix begins every refresh token.
const RefreshTokenPrefix = "test-refresh-"

type rotation struct {
	Refreshes
	issued int
	live   map[string]string // mockoidc's token behind each of ours
}

// Refreshes returns the counts so far.
func (p *Provider) Refreshes() Refreshes {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.rotation.Refreshes
}

// Refuse answers as a token endpoint does that has found fault with a request.
func Refuse(w http.ResponseWriter, code, description string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(http.StatusBadRequest)
	_ = json.NewEncoder(w).Encode(map[string]string{"error": code, "error_description": description}) // the client has gone
}

// serve stands in front of mockoidc's token endpoint, whose refresh tokens never change.
func (o *rotation) serve(w http.ResponseWriter, r *http.Request, next http.Handler) {
	presented := r.FormValue("refresh_token")
	if presented != "" {
		if o.live[presented] == "" {
			if strings.HasPrefix(presented, RefreshTokenPrefix) {
				o.Repeated++
			}
			Refuse(w, "invalid_grant", "Token is not active")
			return
		}
		r.Form.Set("refresh_token", o.live[presented])
	}
	recorded := httptest.NewRecorder()
	next.ServeHTTP(recorded, r)
	body := recorded.Body.Bytes()
	var answer struct {
		RefreshToken string `json:"refresh_token"`
	}
	if json.Unmarshal(body, &answer) == nil && answer.RefreshToken != "" {
		if presented != "" {
			o.Good++
			delete(o.live, presented)
		}
		o.issued++
		fresh := fmt.Sprint(RefreshTokenPrefix, o.issued)
		o.live[fresh] = answer.RefreshToken
		body = []byte(strings.Replace(string(body), `"refresh_token":"`+answer.RefreshToken, `"refresh_token":"`+fresh, 1))
	}
	maps.Copy(w.Header(), recorded.Header())
	w.WriteHeader(recorded.Code)
	_, _ = w.Write(body) // the client has gone
}
