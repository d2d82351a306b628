//go:build e2e

package registry_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"regexp"
	"slices"
	"testing"

	"github.com/google/go-containerregistry/pkg/name"
	"github.com/google/go-containerregistry/pkg/v1/remote"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

func testCatalog(t *testing.T, s *site) {
	pusher, image := s.Images(t, s.vault.Account(t, "pusher", "read,create:remote/hub/*").Token), stack.NewImage(t)
	// Hidden images come first, last and between the others, in runs longer than a page.
	for _, folder := range []string{"a", "b", "c", "d", "e"} {
		for i := range 3 {
			stack.Must(t, pusher.Push(fmt.Sprintf("hub/%s/%d", folder, i), "1.0", image))
		}
	}
	stack.Must(t, pusher.Push(public, "1.0", image))
	stack.Must(t, pusher.Push(private, "1.0", image))
	reader := s.vault.Account(t, "reader", "read:remote/hub/b/*", "read:remote/hub/d/*", "except read:remote/hub/d/1/*").Token
	want := [][]string{{"hub/b/0", "hub/b/1"}, {"hub/b/2", "hub/d/0"}, {"hub/d/2", public}}

	if got := catalogPages(t, s.As(t, reader), "/v2/_catalog?n=2"); !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("the pages are %q, want %q", got, want)
	}
	for token, want := range map[string][]string{reader: slices.Concat(want...), "": {public}} {
		if got, err := libraryCatalog(t, s, token); err != nil || !slices.Equal(got, want) {
			t.Errorf("go-containerregistry lists %q with error %v, want %q", got, err, want)
		}
	}
}

// libraryCatalog calls the front by a name, because the library takes 127.0.0.1 for plain HTTP and
// then refuses a link to the next page. The name is never looked up.
func libraryCatalog(t *testing.T, s *site, token string) ([]string, error) {
	registry, err := name.NewRegistry("artifacts.example.com")
	stack.Must(t, err)
	transport := s.As(t, "").Transport
	transport.TLSClientConfig.ServerName = "127.0.0.1"
	transport.DialContext = func(context.Context, string, string) (net.Conn, error) { return net.Dial("tcp", s.Address) }
	return remote.Catalog(t.Context(), registry, append(s.Images(t, token).Options, remote.WithTransport(transport), remote.WithPageSize(2))...)
}

var nextLink = regexp.MustCompile(`^<(/.*)>; rel="next"$`)

func catalogPages(t *testing.T, caller *stack.Caller, path string) [][]string {
	t.Helper()
	answer := caller.Expect(t, http.StatusOK, http.MethodGet, path, "")
	var page struct{ Repositories []string }
	stack.Must(t, json.Unmarshal([]byte(answer.Body), &page))
	pages := [][]string{page.Repositories}
	if next := nextLink.FindStringSubmatch(answer.Header.Get("Link")); next != nil && next[1] != path {
		pages = append(pages, catalogPages(t, caller, next[1])...)
	}
	return pages
}
