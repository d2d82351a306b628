package api

import (
	"context"
	"fmt"
	"net/url"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
)

// These keep an answer's headers within the 4 KiB that nginx takes by default.
const (
	roomForWarnings = 3000
	longestWarning  = 900
)

// withWarnings has an operation's warnings sent as headers, if the request asks for them.
func withWarnings(ctx huma.Context) huma.Context {
	if ctx.Header(client.WarningsHeader) == "" {
		return ctx
	}
	var found manage.Warnings
	send := func() {
		room, all := roomForWarnings, found.List()
		for i, w := range all {
			escaped := url.QueryEscape(w.Text)
			if len(escaped) > longestWarning {
				escaped = url.QueryEscape(strings.ToValidUTF8(w.Text[:longestWarning/3], "") + "…")
			}
			if room -= len(client.WarningsHeader+": \r\n") + len(escaped); room < 0 {
				ctx.AppendHeader(client.WarningsHeader, url.QueryEscape(fmt.Sprintf("and %d more", len(all)-i)))
				return
			}
			ctx.AppendHeader(client.WarningsHeader, escaped)
		}
	}
	return huma.WithValue(huma.WithContext(ctx, found.Collect(ctx.Context())), sendWarningsKey{}, send)
}

type sendWarningsKey struct{}

// sendWarnings is due once an operation has succeeded.
func sendWarnings(ctx context.Context) {
	if send, asked := ctx.Value(sendWarningsKey{}).(func()); asked {
		send()
	}
}
