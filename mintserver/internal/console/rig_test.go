package console_test

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/artifactapitest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/oidctest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// rig is the real server with login on, in front of a registry.
type rig struct {
	*servertest.Server
	t        *testing.T
	provider *oidctest.Provider
}

func start(t *testing.T, configure ...func(*mintserver.Config)) *rig {
	t.Helper()
	provider, upstream := oidctest.Start(t), artifactapitest.Start(t, "team")
	return &rig{t: t, provider: provider, Server: servertest.Start(t, append(configure, func(c *mintserver.Config) {
		c.PublicURL, c.Login.OIDC, c.Gateway.Upstream = servertest.Self, provider.Config(), upstream.URL
	})...)}
}

func (r *rig) bind(principal, role, scope string) client.Binding {
	r.t.Helper()
	return must(r.Admin.Bind(r.t.Context(), client.BindingSpec{Principal: principal, Role: role, Scope: scope}))
}

func (r *rig) admin() *browser {
	r.t.Helper()
	r.bind("user:root", "admin", "")
	return r.logIn("root")
}

func (r *rig) logIn(id string, groups ...string) *browser {
	r.t.Helper()
	b := newBrowser(r.t, r.URL)
	r.provider.LogInAs(id, groups...)
	b.get("/api/v2/auth/login").want(http.StatusOK, "user:"+id)
	return b
}

func (r *rig) allowed(principal string, capability client.Capability, resource string) bool {
	req := client.CheckRequest{Principal: principal, Checks: []client.Question{{Resource: resource, Capability: capability}}}
	return must(r.Admin.Check(r.t.Context(), req)).Results[0].Allowed
}

// must is for steps that set a test up.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// browser follows links and submits forms as a browser without JavaScript does.
type browser struct {
	t      *testing.T
	base   string
	client *http.Client
}

func newBrowser(t *testing.T, base string) *browser {
	return &browser{t, base, &http.Client{Jar: must(cookiejar.New(nil))}}
}

type page struct {
	*browser
	status int
	header http.Header
	url    *url.URL
	source string
	root   *html.Node
}

func (b *browser) get(path string) *page { return b.send(http.MethodGet, path, "") }

// send takes further headers as pairs of name and value.
func (b *browser) send(method, path, body string, headers ...string) *page {
	req := must(http.NewRequestWithContext(b.t.Context(), method, b.base+path, strings.NewReader(body)))
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for pair := range slices.Chunk(headers, 2) {
		req.Header.Set(pair[0], pair[1])
	}
	response, err := b.client.Do(req)
	if err != nil {
		b.t.Fatal(err)
	}
	defer response.Body.Close()
	source := string(must(io.ReadAll(response.Body)))
	return &page{b, response.StatusCode, response.Header, response.Request.URL, source, must(html.Parse(strings.NewReader(source)))}
}

func elements(root *html.Node, tags ...string) (found []*html.Node) {
	for n := range root.Descendants() {
		if n.Type == html.ElementNode && (len(tags) == 0 || slices.Contains(tags, n.Data)) {
			found = append(found, n)
		}
	}
	return found
}

func attribute(n *html.Node, name string) (string, bool) {
	i := slices.IndexFunc(n.Attr, func(a html.Attribute) bool { return a.Key == name })
	if i < 0 {
		return "", false
	}
	return n.Attr[i].Val, true
}

func value(n *html.Node, name string) string {
	text, _ := attribute(n, name)
	return text
}

func text(root *html.Node) string {
	var words []string
	for n := range root.Descendants() {
		if n.Type == html.TextNode {
			words = append(words, strings.Fields(n.Data)...)
		}
	}
	return strings.Join(words, " ")
}

func (p *page) main() *html.Node { return elements(p.root, "main")[0] }

func (p *page) byID(id string) *html.Node {
	p.t.Helper()
	for _, n := range elements(p.root) {
		if value(n, "id") == id {
			return n
		}
	}
	p.t.Fatalf("%s has no #%s: %s", p.url, id, text(p.root))
	return nil
}

// rows returns the text of each row of the page's tables.
func (p *page) rows() (rows []string) {
	for _, body := range elements(p.root, "tbody") {
		for _, row := range elements(body, "tr") {
			rows = append(rows, text(row))
		}
	}
	return rows
}

func (p *page) want(status int, texts ...string) *page {
	p.t.Helper()
	if p.status != status {
		p.t.Fatalf("%s: status %d, want %d: %s", p.url, p.status, status, text(p.root))
	}
	for _, wanted := range texts {
		if !strings.Contains(text(p.main()), wanted) {
			p.t.Fatalf("%s lacks %q: %s", p.url, wanted, text(p.main()))
		}
	}
	return p
}

func (p *page) lacks(texts ...string) *page {
	p.t.Helper()
	for _, unwanted := range texts {
		if strings.Contains(text(p.main()), unwanted) {
			p.t.Fatalf("%s shows %q: %s", p.url, unwanted, text(p.main()))
		}
	}
	return p
}

// link finds a link by its words and, with inRow, by those of its row.
func (p *page) link(words string, inRow ...string) string {
	for _, a := range elements(p.main(), "a") {
		if text(a) == words && (len(inRow) == 0 || strings.Contains(text(a.Parent.Parent), inRow[0])) {
			return value(a, "href")
		}
	}
	return ""
}

func (p *page) click(words string, inRow ...string) *page {
	p.t.Helper()
	href := p.link(words, inRow...)
	if href == "" {
		p.t.Fatalf("%s has no link %q %q: %s", p.url, words, inRow, text(p.main()))
	}
	return p.get(href)
}

// form returns where the page's form leads, and what it holds.
func (p *page) form() (target string, values url.Values) {
	form, values := elements(p.main(), "form")[0], url.Values{}
	for _, n := range elements(form, "input", "textarea", "option") {
		_, checked := attribute(n, "checked")
		_, selected := attribute(n, "selected")
		switch kind := value(n, "type"); {
		case n.Data == "textarea" && n.FirstChild != nil:
			values.Add(value(n, "name"), strings.ReplaceAll(n.FirstChild.Data, "\n", "\r\n"))
		case selected:
			values.Add(value(n.Parent, "name"), value(n, "value"))
		case n.Data == "input" && (checked || kind != "radio" && kind != "checkbox"):
			values.Add(value(n, "name"), value(n, "value"))
		}
	}
	return value(form, "action"), values
}

// submit changes fields, given as pairs of name and value, and posts the form.
func (p *page) submit(pairs ...string) *page {
	target, values := p.form()
	changed := url.Values{}
	for pair := range slices.Chunk(pairs, 2) {
		changed.Add(pair[0], pair[1])
		values[pair[0]] = changed[pair[0]]
	}
	return p.send(http.MethodPost, target, values.Encode())
}

// crawl visits each page and form that links lead to, once.
func (b *browser) crawl(visit func(*page)) {
	queue, seen := []string{"/auth/"}, map[string]bool{}
	for ; len(queue) > 0; queue = queue[1:] {
		p := b.get(queue[0])
		visit(p)
		for _, a := range elements(p.root, "a") {
			u := must(url.Parse(value(a, "href")))
			query := u.Query()
			query.Del("back")
			key := u.Path + "?" + query.Encode()
			if u.Path == "/auth/audit" { // its filters combine without end
				key = u.Path
			}
			if strings.HasPrefix(u.Path, "/auth/") && !seen[key] {
				seen[key], queue = true, append(queue, u.String())
			}
		}
	}
}
