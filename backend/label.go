package backend

import (
	"context"
	"strings"
	"unicode"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// The parts of a label, with their names, stay below the server's limit of 512 bytes.
const (
	maxLabelPart = 136
	maxRequestID = 64
)

// label ties a token to the line of the host's audit log that has the same request ID.
func label(req *logical.Request, role string) string {
	return "vault mount=" + labelPart(req.MountPoint, maxLabelPart) +
		" role=" + labelPart(role, maxLabelPart) +
		" caller=" + labelPart(req.DisplayName, maxLabelPart) +
		" request=" + labelPart(req.ID, maxRequestID)
}

// staticLabel says whose a static role's token is. It names no caller, since it serves them all.
func staticLabel(ctx context.Context, role string) string {
	mount, _ := ctx.Value(mountKey{}).(string)
	return "vault mount=" + labelPart(mount, maxLabelPart) + " static-role=" + labelPart(role, maxLabelPart)
}

type mountKey struct{}

// AtMount returns a context for the engine's calls that says where it is mounted, for the labels of
// static roles' tokens. A host tells that with each request, and it changes when the mount is moved.
func AtMount(ctx context.Context, path string) context.Context {
	return context.WithValue(ctx, mountKey{}, path)
}

// labelPart makes one word of text, so that a display name cannot pose as another part.
func labelPart(text string, limit int) string {
	word := strings.Map(func(c rune) rune {
		if c == ' ' || c == '=' || !unicode.IsPrint(c) {
			return '_'
		}
		return c
	}, text)
	word = token.Redact(word) // only now: the underscore may have completed what looks like a token
	return strings.ToValidUTF8(word[:min(len(word), limit)], "")
}
