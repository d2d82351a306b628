package enforce

import (
	"io"
	"maps"
	"math"
	"net/http"
	"time"
)

const (
	// smallBody is what net/http itself reads of a body that a handler has left, to keep the connection.
	smallBody = 256 << 10

	// These limit what a stranger can make the server read.
	maxDrained   = 1 << 30
	drainTimeout = time.Minute
	drainPause   = 10 * time.Second
	drainBuffer  = 32 << 10
)

// refuseAndDrain answers at once, and then reads the body to its end. Some clients look at the answer
// only when they have sent it all, and to close a connection with data unread is to reset it.
func (t *trial) refuseAndDrain(w http.ResponseWriter, refused *refusal) {
	r, controller := t.request, http.NewResponseController(w)
	if !needsDraining(r) || controller.SetReadDeadline(time.Now().Add(drainPause)) != nil || controller.EnableFullDuplex() != nil {
		t.refuse(w, refused)
		return
	}
	t.release()
	// With its length, so that a client that does look can tell that the answer is whole, and stop.
	answer := &captured{header: http.Header{"Connection": {"close"}}, limit: math.MaxInt}
	maps.Copy(answer.header, w.Header())
	t.refuse(answer, refused)
	answer.relay(w, answer.body.Bytes())
	if controller.Flush() == nil {
		discard(r.Body, controller.SetReadDeadline)
	}
}

// needsDraining does not hold for HTTP/2, which can stop an upload and keep the answer.
func needsDraining(r *http.Request) bool {
	switch {
	case r.ProtoMajor != 1 || r.Body == nil || r.ContentLength == 0 || r.ContentLength > maxDrained:
		return false
	case r.ContentLength < 0 || r.ContentLength >= smallBody:
		return true
	}
	return r.Close // net/http reads nothing for a connection that is not kept
}

func discard(body io.Reader, setDeadline func(time.Time) error) {
	body = io.LimitReader(body, maxDrained)
	end, buffer := time.Now().Add(drainTimeout), make([]byte, drainBuffer)
	for {
		if setDeadline(time.Now().Add(min(drainPause, time.Until(end)))) != nil {
			return
		}
		if _, err := body.Read(buffer); err != nil {
			return
		}
	}
}
