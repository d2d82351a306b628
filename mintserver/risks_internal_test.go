package mintserver

import (
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

type lineChannel chan string

func (c lineChannel) Write(line []byte) (int, error) {
	c <- string(line)
	return len(line), nil
}

func TestAWarningIsRepeatedForAsLongAsItsCauseLasts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var risk atomic.Pointer[string]
		risk.Store(new("first"))
		lines := make(lineChannel, 100)
		defer remind(slog.New(slog.NewTextHandler(lines, nil)), func() (client.Finding, bool) {
			return client.Finding{Risk: *risk.Load()}, *risk.Load() != ""
		})()
		for _, step := range []struct {
			risk  string
			wait  time.Duration
			lines int
			want  string
		}{
			{"first", 0, 1, "WARN msg=first"},
			{"first", time.Hour, 12, "WARN msg=first"},
			{"second", time.Second, 1, "WARN msg=second"},
			{"", time.Hour, 1, "no longer"},
			{"second", time.Second, 1, "WARN msg=second"},
		} {
			risk.Store(&step.risk)
			time.Sleep(step.wait)
			synctest.Wait()
			if len(lines) != step.lines {
				t.Fatalf("%+v: %d lines", step, len(lines))
			}
			for range step.lines {
				if line := <-lines; !strings.Contains(line, step.want) {
					t.Errorf("%+v: got %s", step, line)
				}
			}
		}
	})
}
