package enforce

import (
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestARefusalThatWillPassSaysWhenToTryAgain(t *testing.T) {
	for status, want := range map[int]string{http.StatusTooManyRequests: "60", http.StatusServiceUnavailable: "1", http.StatusForbidden: ""} {
		w := httptest.NewRecorder()
		if writeError(w, asRegistryError, status, "no"); w.Header().Get("Retry-After") != want {
			t.Errorf("%d: Retry-After is %q, want %q", status, w.Header().Get("Retry-After"), want)
		}
	}
}
