package console

import (
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/released"
)

// People bookmark and link to these.
func TestReleasedPagesAreKept(t *testing.T) {
	surface := released.Surface{}
	for path := range pages() {
		surface.Offer("GET %s", path)
	}
	for path := range actions() {
		surface.Offer("GET %s", path)
		surface.Offer("POST %s", path)
	}
	surface.Check(t, "pages")
}
