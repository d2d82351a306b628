package protocol

import (
	"encoding/json"
	"maps"
	"net/http"
	"strings"
	"time"
)

// actionMethods are those of the basic transfer.
var actionMethods = map[string]string{"download": http.MethodGet, "upload": http.MethodPut, "verify": http.MethodPost}

func (e *Editor) batch(document object) (changed bool) {
	var entries []json.RawMessage
	if json.Unmarshal(document["objects"], &entries) != nil {
		return false
	}
	transfer := document.text("transfer")
	for i, text := range entries {
		if entry := parse(text); entry != nil && e.batchEntry(entry, transfer == "" || transfer == "basic") {
			entries[i], changed = encode(entry), true
		}
	}
	document["objects"] = encode(entries)
	return changed
}

func (e *Editor) batchEntry(entry object, basic bool) bool {
	needsLogin := false
	changed := entry.editObject("actions", func(actions object) (changed bool) {
		for name := range actions {
			changed = actions.editObject(name, func(action object) bool {
				hidden := action.editObject("header", e.hideCredential)
				u := e.Own(action.text("href"))
				switch method := actionMethods[name]; {
				case u == nil:
					return hidden
				case e.Sign != nil && basic && method != "":
					e.signAction(action, method)
				default:
					action["href"], needsLogin = encode(u.String()), true
				}
				return true
			}) || changed
		}
		return changed
	})
	if needsLogin {
		// With it, git-lfs answers a challenge by asking again without a credential, for ever.
		delete(entry, "authenticated")
	}
	return changed
}

// signAction also says when the link ends, so that git-lfs asks for a new one in a long transfer.
func (e *Editor) signAction(action object, method string) {
	action["href"] = encode(e.link(method, action.text("href")))
	seconds := int64(e.Life / time.Second)
	var stated int64
	var at time.Time
	switch {
	case json.Unmarshal(action["expires_in"], &stated) == nil && stated != 0: // which outranks expires_at
		seconds = min(seconds, stated)
	case json.Unmarshal(action["expires_at"], &at) == nil && !at.IsZero():
		seconds = min(seconds, int64(time.Until(at)/time.Second))
	}
	action["expires_in"] = encode(max(seconds, 1)) // 0 means never
	delete(action, "expires_at")
}

// hideCredential is for servers that tell the client to repeat the Authorization which they were sent.
func (e *Editor) hideCredential(header object) bool {
	before := len(header)
	maps.DeleteFunc(header, func(name string, _ json.RawMessage) bool {
		return e.UpstreamCredential != "" && strings.Contains(header.text(name), e.UpstreamCredential)
	})
	e.hidden = e.hidden || len(header) != before
	return len(header) != before
}
