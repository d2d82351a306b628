package helper

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/site"
)

// GitSetting returns the key in git's configuration, and the value that makes it run aapi.
func GitSetting(s site.Site, aapi string) (key, value string) {
	return "credential." + s.Origin() + ".helper", "!'" + strings.ReplaceAll(aapi, "'", `'\''`) + "' credential git"
}

// Git answers get. It has nothing to store or erase, and git wants unknown operations ignored.
func (h Helper) Git(ctx context.Context, operation string) error {
	asked := map[string]string{}
	lines := bufio.NewScanner(io.LimitReader(h.In, maxInput))
	for lines.Scan() && lines.Text() != "" {
		key, value, _ := strings.Cut(lines.Text(), "=")
		asked[key] = value
	}
	if err := lines.Err(); err != nil {
		return fmt.Errorf("standard input: %w", err)
	}
	if operation != "get" || asked["protocol"] != h.Site.Scheme || !h.Site.OwnsHost(asked["host"]) {
		return nil
	}
	offer, err := h.Token(ctx)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(h.Out, "username=%s\npassword=%s\n", site.User, offer.Secret)
	return err
}
