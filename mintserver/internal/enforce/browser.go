package enforce

import (
	"net/http"
	"strings"
)

const (
	// loginHeader comes with forward-auth's 401 to a browser, and says where to send it. The answer
	// stays a 401, because a proxy that knows nothing of this header may not serve the login page.
	loginHeader = "X-Auth-Login-Page"
	// maxLoginLink leaves room in the 4 KiB that nginx has for all the headers of an answer.
	maxLoginLink = 3000
)

// leadToLogin shows a browser without a login the way to one, and reports whether that is the whole answer.
func (t *trial) leadToLogin(w http.ResponseWriter) bool {
	// A browser that holds a password would send it again after the login, in place of the cookie.
	if t.LoginPage == nil || !navigates(t.request) || t.request.Header["Authorization"] != nil {
		return false
	}
	bare := t.LoginPage("")
	if t.rawPath == bare {
		return false // the program around the middleware does not serve that page
	}
	link := t.LoginPage(strings.TrimSuffix(t.rawPath+"?"+t.rawQuery, "?"))
	if len(link) > maxLoginLink {
		link = bare
	}
	// At the public URL, since that is where an identity provider returns to, and so where the cookie is.
	link = t.PublicURL + link
	if !t.inline {
		w.Header().Set(loginHeader, link)
		return false
	}
	w.Header().Set("Location", link)
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(http.StatusFound)
	return true
}

// navigates reports whether a browser is opening a page in its window. Accept alone does not tell:
// pip and Java ask for HTML too.
func navigates(r *http.Request) bool {
	if r.Method != http.MethodGet || !mentions(r.Header, "Accept", "text/html") {
		return false
	}
	if mode := r.Header.Get("Sec-Fetch-Mode"); mode != "" {
		return mode == "navigate" && r.Header.Get("Sec-Fetch-Dest") == "document"
	}
	return r.Header.Get("Upgrade-Insecure-Requests") == "1" // over plain HTTP, browsers send only this
}

// needsSandbox reports whether the answer may be somebody's upload, on an origin where people are logged in.
func (t *trial) needsSandbox() bool { return t.Resolver.LoginEnabled() && !t.route.OwnPages() }

// sandbox adds to the upstream's own policy: a browser applies them all.
func sandbox(header http.Header) {
	header.Add("Content-Security-Policy", "sandbox")
	header.Set("X-Content-Type-Options", "nosniff")
}
