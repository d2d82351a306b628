package enforce

import (
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"
)

func TestDrainingEndsAtItsLimits(t *testing.T) {
	for name, c := range map[string]struct {
		pause, want time.Duration
	}{
		"a body that stalls":   {time.Hour, drainPause},
		"a body that trickles": {drainPause - time.Second, drainTimeout},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				server, client := net.Pipe()
				go func() {
					for err := error(nil); err == nil; _, err = client.Write([]byte{0}) {
						time.Sleep(c.pause)
					}
				}()
				began := time.Now()
				discard(server, server.SetReadDeadline)
				if took := time.Since(began); took != c.want {
					t.Errorf("it took %v, want %v", took, c.want)
				}
				server.Close()
				time.Sleep(c.pause)
			})
		})
	}
	t.Run("a body without end", func(t *testing.T) {
		body := &io.LimitedReader{R: endless{}, N: 2 * maxDrained}
		if discard(body, func(time.Time) error { return nil }); body.N != maxDrained {
			t.Errorf("it read %d bytes, want %d", 2*maxDrained-body.N, maxDrained)
		}
	})
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }
