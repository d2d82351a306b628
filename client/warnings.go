package client

import (
	"context"
	"net/http"
	"net/url"
	"strings"
)

// WarningsHeader asks for warnings, with any value, in a request. The answer then has the header once
// for each, escaped as a value in a query is.
const WarningsHeader = "Aapi-Warnings"

type warningsKey struct{}

// WithWarnings returns a context whose calls pass to warn what the server finds doubtful in a call that
// succeeds: a name that nobody has, an exception that does nothing, more than read for anonymous, or a
// repository left without an owner.
func WithWarnings(ctx context.Context, warn func(warning string)) context.Context {
	return context.WithValue(ctx, warningsKey{}, warn)
}

// askForWarnings returns the function that passes on those in the answer to req.
func askForWarnings(req *http.Request) func(http.Header) {
	warn, _ := req.Context().Value(warningsKey{}).(func(string))
	if warn == nil {
		return func(http.Header) {}
	}
	req.Header.Set(WarningsHeader, "true")
	return func(answer http.Header) {
		// A proxy may have joined the lines with commas.
		for escaped := range strings.SplitSeq(strings.Join(answer.Values(WarningsHeader), ","), ",") {
			if warning, err := url.QueryUnescape(strings.TrimSpace(escaped)); err == nil && warning != "" {
				warn(warning)
			}
		}
	}
}
