// Package protocol edits the few answers that tell a package client where to go next, and whether to
// bring its credential: Terraform's downloads, git-lfs's batches and cargo's config.json.
//
// It does no I/O. An answer is known by its path and its shape together, and any other stays as it
// is to the byte, because a checksum may cover it.
package protocol

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/signed"
)

// Kind is what an answer may be, to judge by the request.
type Kind uint8

// The kinds.
const (
	None Kind = iota
	TerraformProvider
	TerraformMirror
	TerraformModule
	LFSBatch
	CargoConfig
)

// Of looks at a request's method and decoded path.
func Of(method, path string) Kind {
	if method == http.MethodPost && strings.HasSuffix(path, "/objects/batch") {
		return LFSBatch
	}
	if method != http.MethodGet {
		return None
	}
	rest, last := cutLast(path)
	if last == "config.json" {
		return CargoConfig
	}
	return terraformKind(rest, last)
}

func cutLast(path string) (rest, last string) {
	slash := strings.LastIndexByte(path, '/')
	return path[:max(slash, 0)], path[slash+1:]
}

// Editor edits the answers to one request.
type Editor struct {
	// Own returns the absolute URL for the client if a link leads to this server, and else nil.
	Own func(link string) *url.URL
	// Sign returns the signature for a request. It is nil for a caller without a credential.
	Sign func(signed.Request) string
	// Life is how long those signatures last.
	Life time.Duration
	// Private says that the answer needed a credential.
	Private bool
	// UpstreamCredential is the gateway's own Authorization value, which no client may learn.
	UpstreamCredential string
	// OnlyToHide leaves an answer as it is unless it holds that value.
	OnlyToHide bool
	// Warn hears why a client cannot use an answer, or a part of it.
	Warn func(message string)

	hidden bool
}

// Body returns the edited body of a 200, or nil if it is to stay.
func (e *Editor) Body(kind Kind, body []byte) []byte {
	document := parse(body)
	if document == nil {
		return nil
	}
	var changed bool
	switch kind {
	case TerraformProvider:
		changed = e.provider(document)
	case TerraformMirror:
		changed = e.mirror(document)
	case TerraformModule:
		changed = document.editText("location", e.ModuleSource)
	case LFSBatch:
		changed = e.batch(document)
	case CargoConfig:
		changed = e.cargoConfig(document)
	}
	if !changed || e.OnlyToHide && !e.hidden {
		return nil
	}
	return encode(document)
}

// link returns a link that is good for method without a credential, if it leads to this server.
func (e *Editor) link(method, link string) string {
	u := e.Own(link)
	if u == nil {
		return link
	}
	return e.sign(u, signed.Request{Method: method, Path: u.EscapedPath(), Query: u.RawQuery})
}

// sign returns u with the signature for the request that a client will make of it.
func (e *Editor) sign(u *url.URL, made signed.Request) string {
	if e.Sign != nil {
		made.Query, _, _ = signed.Cut(made.Query)
		query, _, _ := signed.Cut(u.RawQuery)
		u.RawQuery = signed.Join(query, e.Sign(made))
	}
	return u.String()
}

// object is a JSON object whose fields pass through as they are, unless they are set.
type object map[string]json.RawMessage

// parse returns nil for anything but an object.
func parse(text []byte) (o object) {
	if json.Unmarshal(text, &o) != nil {
		return nil
	}
	return o
}

// encode leaves the & of a query as it is, for those who read the answer with curl.
func encode[T object | []json.RawMessage | string | int64 | bool](value T) json.RawMessage {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // every part has been parsed before
	return out.Bytes()
}

// text returns a field if it is a string.
func (o object) text(name string) (text string) {
	_ = json.Unmarshal(o[name], &text)
	return text
}

// editText changes a field if it is a string, and reports whether that made a difference.
func (o object) editText(name string, edit func(string) string) bool {
	old := o.text(name)
	if old == "" {
		return false
	}
	text := edit(old)
	if text != old {
		o[name] = encode(text)
	}
	return text != old
}

// editObject is editText for a field that is an object.
func (o object) editObject(name string, edit func(object) bool) bool {
	inner := parse(o[name])
	if inner == nil || !edit(inner) {
		return false
	}
	o[name] = encode(inner)
	return true
}
