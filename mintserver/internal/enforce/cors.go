package enforce

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/idna"
)

// Origins are the sites whose scripts may read the answers that this server gives itself. Who may
// read the upstream's answers is for the upstream to say.
type Origins []string

var defaultPorts = map[string]string{"http": ":80", "https": ":443"}

// ParseOrigins spells each origin as a browser does.
func ParseOrigins(texts []string) (Origins, error) {
	var origins Origins
	for i, text := range texts {
		origin, err := parseOrigin(strings.TrimSpace(text))
		if err != nil {
			return nil, fmt.Errorf("entry %d %w", i+1, err) // not quoted: it may hold a password
		}
		origins = append(origins, origin)
	}
	return origins, nil
}

func parseOrigin(text string) (string, error) {
	u, err := url.Parse(text)
	switch {
	case strings.Contains(text, "*"):
		return "", errors.New("has a *: name each origin, because its scripts can use a login that the browser keeps")
	case err != nil || defaultPorts[u.Scheme] == "" || u.Hostname() == "":
		return "", errors.New("must be an origin, such as https://ui.example.com")
	case u.User != nil || u.Path != "" && u.Path != "/" || u.RawQuery != "" || u.Fragment != "":
		return "", errors.New("must be a scheme, a host and a port only, such as https://ui.example.com:8443")
	}
	host, err := idna.ToASCII(strings.ToLower(strings.TrimSuffix(u.Host, defaultPorts[u.Scheme])))
	if err != nil {
		return "", errors.New("has a host name that is not valid")
	}
	return u.Scheme + "://" + host, nil
}

// of returns the origin of r if it is listed.
func (o Origins) of(r *http.Request) string {
	if len(o) == 0 {
		return ""
	}
	if origin := only(r.Header["Origin"]); slices.Contains(o, origin) {
		return origin
	}
	return ""
}

// Share lets the script that sent r read an answer of this server's own, if its origin is listed.
func (o Origins) Share(header http.Header, r *http.Request) { shareWith(header, o.of(r)) }

func shareWith(header http.Header, origin string) {
	if origin == "" {
		return
	}
	header.Add("Vary", "Origin")
	header.Set("Access-Control-Allow-Origin", origin)
	// Registry UIs leave the login to the browser's own dialog, and so send every request with credentials.
	header.Set("Access-Control-Allow-Credentials", "true")
	header.Set("Access-Control-Expose-Headers", "WWW-Authenticate, Docker-Distribution-Api-Version, Retry-After")
}

// answerPreflight lets a listed origin send any request, since that is judged in its turn. Left to an
// upstream that knows nothing of Authorization, no request with a token would get as far as a refusal.
func (o Origins) answerPreflight(w http.ResponseWriter, r *http.Request) (answered bool) {
	origin := o.of(r)
	if origin == "" || !isPreflight(r) {
		return false
	}
	header := w.Header()
	shareWith(header, origin)
	header.Add("Vary", "Access-Control-Request-Method, Access-Control-Request-Headers")
	header["Access-Control-Allow-Methods"] = r.Header["Access-Control-Request-Method"]
	header["Access-Control-Allow-Headers"] = r.Header["Access-Control-Request-Headers"]
	header.Set("Access-Control-Max-Age", "600")
	w.WriteHeader(http.StatusNoContent)
	return true
}
