package console_test

import (
	"net/http"
	"testing"
)

func TestRolloutOffersNoGrantThatSuggestWouldWithhold(t *testing.T) {
	r := start(t)
	admin, machine := r.admin(), newBrowser(t, r.URL)
	ci := []string{"Authorization", "Bearer " + r.Account(t, "ci")}
	forward := func(method, uri string, headers ...string) {
		machine.send(http.MethodGet, "/api/v2/auth/forward", "", append(headers, "X-Forwarded-Method", method, "X-Forwarded-Uri", uri)...)
	}
	machine.send(http.MethodPut, "/api/v1/local/undefined/refused", "x", ci...)
	forward(http.MethodPut, "/api/v1/local/team/by-ci", ci...)
	forward(http.MethodPut, "/api/v1/local/team/by-anyone")
	forward(http.MethodGet, "/api/v1/local/team/for-anyone")
	forward(http.MethodGet, "/api/v1/local/team/dead-token", "Authorization", "Bearer wrong")
	forward(http.MethodOptions, "/question", ci...)
	forward(http.MethodGet, "/api/v2/remotes", ci...)

	rollout := admin.get("/auth/rollout").want(ok, "The upstream refused it", "Its credential is not valid here")
	for resource, offered := range map[string]bool{
		"team/by-ci": true, "team/for-anyone": true,
		"undefined/refused": false, "team/by-anyone": false, "team/dead-token": false, "other/question": false, "admin/remotes/*": false,
	} {
		if link := rollout.want(ok, resource).link("Grant", resource); (link != "") != offered {
			t.Errorf("%s: the link to a grant is %q", resource, link)
		}
	}
}
