package helper

import (
	"context"
	"fmt"
)

// Go is a GOAUTH command. go runs it once with no URL, and again with each URL that was refused.
func (h Helper) Go(ctx context.Context, refused string) error {
	if h.Site.Scheme != "https" || refused != "" && !h.Site.Owns(refused) {
		return nil
	}
	offer, err := h.Token(ctx)
	if err != nil {
		return err
	}
	prefixes := h.Site.Origin() + "\n"
	if withPort := h.Site.Origin() + ":443"; h.Site.Owns(withPort) { // go compares URLs as text
		prefixes += withPort + "\n"
	}
	_, err = fmt.Fprintf(h.Out, "%s\nAuthorization: Bearer %s\n\n", prefixes, offer.Secret)
	return err
}
