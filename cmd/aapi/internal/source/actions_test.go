package source

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAskingARunner(t *testing.T) {
	var calls atomic.Int32
	runner := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch call := calls.Add(1); {
		case r.Header.Get("Authorization") != "Bearer hunter2":
			http.Error(w, r.Header.Get("Authorization"), http.StatusUnauthorized)
		case r.URL.Path == "/busy" && call == 1, r.URL.Path == "/down":
			w.WriteHeader(http.StatusBadGateway)
		case r.URL.Path == "/moved":
			http.Redirect(w, r, "/", http.StatusFound)
		case r.URL.Path == "/page":
			fmt.Fprint(w, "<p>hunter2")
		default:
			fmt.Fprintf(w, `{"count": 1, "value": %q}`, r.URL.RawQuery)
		}
	}))
	defer runner.Close()
	for _, c := range []struct {
		url, token, want, failure string
		calls                     int32
	}{
		{runner.URL + "/?api-version=2.0", "hunter2", "api-version=2.0&audience=a%26b", "", 1},
		{runner.URL, "hunter2", "audience=a%26b", "", 1},
		{runner.URL + "/busy", "hunter2", "audience=a%26b", "", 2},
		{runner.URL + "/down?hunter2", "hunter2", "", "502 Bad Gateway", actionsAttempts},
		{runner.URL + "/moved", "hunter2", "", "302 Found", 1},
		{runner.URL + "/page", "hunter2", "", "holds no token", 1},
		{runner.URL, "hunter2x", "", "401 Unauthorized", 1},
		{runner.URL + "/?hunter2", "hunter2\nx", "", "Authorization", 0},
		{"hunter2", "hunter2", "", "ACTIONS_ID_TOKEN_REQUEST_URL is not a URL", 0},
	} {
		calls.Store(0)
		got, err := Actions{RequestURL: c.url, RequestToken: c.token, Audience: "a&b"}.Fetch(t.Context())
		require.Equal(t, c.want, got, c.url)
		require.Equal(t, c.calls, calls.Load(), c.url)
		if c.failure != "" {
			require.ErrorContains(t, err, c.failure)
			require.NotContains(t, err.Error(), "hunter2")
		}
	}
}
