package enforce_test

import (
	"net/http"
	"net/http/httptest"
	"testing"
)

func allowedForward(c *core) (http.Handler, *http.Request) {
	r := httptest.NewRequest(http.MethodGet, "/api/v2/auth/forward", nil)
	r.Header.Set("Authorization", "Bearer "+c.account("ci", "read:remote/pypi/*"))
	r.Header.Set("X-Forwarded-Method", http.MethodGet)
	r.Header.Set("X-Forwarded-Uri", "/api/v1/remote/pypi/simple/requests/")
	c.Recorder = discard{}
	return c.Forward(nil), r
}

func TestAnAllowedReadHardlyAllocates(t *testing.T) {
	handler, r := allowedForward(newCore(t, true))
	w := httptest.NewRecorder()
	// The value of the answer's header.
	if allocations := testing.AllocsPerRun(200, func() { handler.ServeHTTP(w, r) }); allocations > 1 || w.Body.Len() > 0 {
		t.Errorf("%v allocations, answer %.100s", allocations, w.Body)
	}
}

func BenchmarkForward(b *testing.B) {
	handler, r := allowedForward(newCore(b, true))
	w := httptest.NewRecorder()
	b.ReportAllocs()
	for b.Loop() {
		handler.ServeHTTP(w, r)
	}
}
