package enforce_test

import (
	"io"
	"net/http"
	"strings"
	"testing"
)

func TestANameIsNotReusedWhileAnothersDefinitionPointsAtIt(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct{ kind, body string }{
		{"virtuals", `{"name":"wrap","members":["next"]}`},
		{"remotes", `{"name":"wrap","releases_remote":"next"}`},
	} {
		t.Run(tt.kind, func(t *testing.T) {
			t.Parallel()
			const next, creates = `{"name":"next"}`, "create:admin/remotes/*"
			r, wrap := start(t), "admin/"+tt.kind+"/wrap"
			blue, red := r.as("blue", creates, "create:admin/virtuals/*"), r.as("red", creates)
			r.send(newRemote, next, blue).is(201)
			r.send("POST /api/v2/"+tt.kind, tt.body, blue).is(201)
			r.send(newRemote, next, red).is(500, "duplicate key")
			r.do("DELETE /api/v2/remotes/next", blue).is(204)

			if got := r.send(newRemote, next, red).is(409, `"code":"conflict"`, "called next"); strings.Contains(got.body, "wrap") {
				t.Errorf("the refusal names what the caller may not read: %s", got.body)
			}
			r.send(newRemote, next, r.as("reader", creates, "read:"+wrap)).is(409, wrap)
			r.do("GET /api/v2/remotes/next", "Authorization: Bearer "+r.AdminToken).is(404)
			r.send(newRemote, `{"name":"nex"}`, red).is(201)

			for _, writer := range []string{blue, "Authorization: Bearer " + r.AdminToken} {
				r.send(newRemote, next, writer).is(201)
				r.do("DELETE /api/v2/remotes/next", writer).is(204)
			}
			r.send("PUT /api/v2/"+tt.kind+"/wrap", `{}`, blue).is(200)
			r.send(newRemote, next, red).is(201)
		})
	}
}

func TestNoRemoteIsCreatedWhileTheDefinitionsCannotBeRead(t *testing.T) {
	t.Parallel()
	for name, tt := range map[string]struct {
		mode   option
		status int
		list   string
		want   int
	}{
		"an error":               {enforcing, 500, `[]`, 503},
		"no such route":          {enforcing, 404, `[]`, 503},
		"another form":           {enforcing, 200, `{"items":[]}`, 503},
		"an entry of wrong type": {enforcing, 200, `[{"name":"wrap","members":"next"}]`, 503},
		"an empty list":          {enforcing, 200, `null`, 201},
		"only observing":         {observing, 500, ``, 201},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := start(t, tt.mode, upstream(t, func(w http.ResponseWriter, r *http.Request) {
				switch {
				case r.Method == http.MethodPost:
					w.WriteHeader(http.StatusCreated)
				case r.URL.Path == "/api/v2/remotes":
					_, _ = io.WriteString(w, `[]`)
				default:
					w.WriteHeader(tt.status)
					_, _ = io.WriteString(w, tt.list)
				}
			}))
			r.send(newRemote, `{"name":"next"}`, r.as("red", "create:admin/remotes/*")).is(tt.want)
		})
	}
}
