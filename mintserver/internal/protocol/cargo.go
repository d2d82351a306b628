package protocol

import "strings"

const authRequired = "auth-required"

// cargoConfig makes cargo send its token for a private index. It then also sends it wherever the
// crates are, so they have to be here.
func (e *Editor) cargoConfig(document object) bool {
	downloads := document.text("dl")
	if downloads == "" {
		return false
	}
	changed := document.editText("dl", e.relocate)
	changed = document.editText("api", e.relocate) || changed
	switch _, own := e.ownTemplate(downloads); {
	case !e.Private || string(document[authRequired]) == "true":
	case own:
		document[authRequired], changed = encode(true), true
		e.dropForeignAPI(document)
	default:
		e.Warn("cargo cannot use this private index: dl in its config.json names another server, to which auth-required would send tokens")
	}
	return changed
}

// dropForeignAPI is for a mirror that keeps its origin's api, to which cargo search would now send the token.
func (e *Editor) dropForeignAPI(document object) {
	if api := document.text("api"); api != "" && e.Own(api) == nil {
		delete(document, "api")
		e.Warn("cargo cannot search or publish with this private index: api in its config.json names another server, which would get tokens")
	}
}

func (e *Editor) relocate(template string) string {
	public, _ := e.ownTemplate(template)
	return public
}

// ownTemplate is [Editor.Own] for an address with markers such as {crate}, which must not be escaped.
func (e *Editor) ownTemplate(template string) (public string, own bool) {
	fixed, _, marked := strings.Cut(template, "{")
	u := e.Own(fixed)
	if u == nil || marked && u.Path == "" { // the marker would be part of the host
		return template, false
	}
	return u.String() + template[len(fixed):], true
}
