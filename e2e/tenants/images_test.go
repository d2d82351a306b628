//go:build e2e

package tenants_test

import (
	"errors"
	"net/http"
	"net/url"
	"strings"
	"testing"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/remote"
	"github.com/google/go-containerregistry/pkg/v1/remote/transport"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

const (
	redImage  = "hub/red/app"
	blueImage = "hub/blue/app"
	formType  = "Content-Type: application/x-www-form-urlencoded"
)

// images is a real registry in which red and blue each own a namespace, and red has pushed an image.
type images struct {
	front     *stack.Front
	red, blue *stack.Caller
	image     v1.Image
	layers    []v1.Layer
}

func startImages(t *testing.T, start stack.Starter) images {
	front := start(t, stack.StartRegistry(t))
	owner := func(name string) *stack.Caller {
		return tenant(t, front, client.BindingSpec{Principal: name, Role: "owner", Scope: "remote/hub/" + name})
	}
	s := images{front: front, red: owner("red"), blue: owner("blue"), image: stack.NewImage(t)}
	var err error
	s.layers, err = s.image.Layers()
	stack.Must(t, errors.Join(err, front.Images(t, s.red.Token).Push(redImage, "1.0", s.image)))
	return s
}

func TestImagesStayWithTheirTenant(t *testing.T) {
	t.Parallel()
	for name, start := range stack.Fronts {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := startImages(t, start)
			stack.Must(t, s.front.Images(t, s.blue.Token).Push(blueImage, "1.0", stack.NewImage(t)))
			t.Run("blue cannot read, overwrite or delete", s.testDirectAccess)
			t.Run("blue cannot mount", s.testMounts)
			t.Run("blue cannot name red's layers in a manifest", s.testManifest)
			t.Run("blue's catalog does not name them", func(t *testing.T) {
				if answer := s.blue.Do(t, http.MethodGet, "/v2/_catalog", ""); strings.Contains(answer.Body, redImage) ||
					answer.Status != http.StatusForbidden && !strings.Contains(answer.Body, blueImage) {
					t.Errorf("the catalog is %d %s", answer.Status, answer.Body)
				}
			})
			s.front.Images(t, s.red.Token).Holds(t, redImage, "1.0", s.image)
			t.Run("blue can pull and mount once red shares", s.testSharing)
			s.red.Expect(t, http.StatusAccepted, http.MethodDelete, "/v2/"+redImage+"/manifests/"+stack.Digest(t, s.image), "")
		})
	}
}

func (s images) testDirectAccess(t *testing.T) {
	manifest, blob := "/manifests/"+stack.Digest(t, s.image), "/blobs/"+stack.Digest(t, s.layers[0])
	for method, paths := range map[string][]string{
		http.MethodGet:    {"/manifests/1.0", manifest, blob, "/tags/list"},
		http.MethodHead:   {"/manifests/1.0", blob},
		http.MethodPut:    {"/manifests/1.0", "/manifests/2.0"},
		http.MethodPost:   {"/blobs/uploads/"},
		http.MethodDelete: {manifest, blob},
	} {
		for _, path := range paths {
			s.blue.Expect(t, http.StatusForbidden, method, "/v2/"+redImage+path, "")
		}
	}
	// The registry stores all blobs in one place.
	s.blue.Expect(t, http.StatusNotFound, http.MethodGet, "/v2/"+blueImage+blob, "")
	s.blue.Expect(t, http.StatusNotFound, http.MethodGet, "/v2/"+blueImage+manifest, "")
}

func (s images) testMounts(t *testing.T) {
	digest := stack.Digest(t, s.layers[0])
	mount, fromRed := "mount="+url.QueryEscape(digest), "from="+url.QueryEscape(redImage)
	var multipart strings.Builder
	for name, value := range map[string]string{"mount": digest, "from": redImage} {
		multipart.WriteString("--b\r\nContent-Disposition: form-data; name=" + name + "\r\n\r\n" + value + "\r\n")
	}
	for name, way := range map[string]struct {
		query, body string
		headers     []string
	}{
		"plainly":                     {query: mount + "&" + fromRed},
		"from nowhere":                {query: mount},
		"from its own image":          {query: mount + "&from=" + blueImage},
		"with its own source first":   {query: mount + "&from=" + blueImage + "&" + fromRed},
		"with its own source last":    {query: mount + "&" + fromRed + "&from=" + blueImage},
		"with escaped names":          {query: "%6d" + mount[1:] + "&%66" + fromRed[1:]},
		"after a semicolon":           {query: "a=1;" + mount + ";" + fromRed},
		"from a source that climbs":   {query: mount + "&from=hub/blue/../red/app"},
		"in a form":                   {body: mount + "&" + fromRed, headers: []string{formType}},
		"with the source in a form":   {query: mount + "&from=" + blueImage, body: fromRed, headers: []string{formType}},
		"in a form typed in capitals": {body: mount + "&" + fromRed, headers: []string{"Content-Type: Application/X-WWW-Form-URLEncoded; charset=utf-8"}},
		"in a multipart form":         {body: multipart.String() + "--b--\r\n", headers: []string{"Content-Type: multipart/form-data; boundary=b"}},
	} {
		t.Run(name, func(t *testing.T) {
			switch answer := s.blue.Do(t, http.MethodPost, "/v2/"+blueImage+"/blobs/uploads/?"+way.query, way.body, way.headers...); answer.Status {
			case http.StatusAccepted, http.StatusBadRequest, http.StatusForbidden:
			default:
				t.Errorf("got %d, want an ordinary upload or a refusal", answer.Status)
			}
			s.blue.Expect(t, http.StatusNotFound, http.MethodHead, "/v2/"+blueImage+"/blobs/"+digest, "")
		})
	}
}

func (s images) testManifest(t *testing.T) {
	blue := s.front.Images(t, s.blue.Token)
	err := remote.Put(blue.Registry.Repo(blueImage).Tag("copy"), manifestOnly{s.image}, blue.Options...)
	if refusal, ok := errors.AsType[*transport.Error](err); !ok || refusal.StatusCode != http.StatusBadRequest {
		t.Errorf("got error %v, want the registry to miss the layers", err)
	}
}

// manifestOnly hides an image's layers from the library, which would upload them.
type manifestOnly struct{ remote.Taggable }

func (s images) testSharing(t *testing.T) {
	share := client.BindingSpec{Principal: "blue", Role: "consumer", Scope: "remote/hub/red"}
	_, err := s.front.Server.Client(t, s.blue.Token).Bind(t.Context(), share)
	wantForbidden(t, err)
	_, err = s.front.Server.Client(t, s.red.Token).Bind(t.Context(), share)
	stack.Must(t, err)

	s.front.Images(t, s.blue.Token).Holds(t, redImage, "1.0", s.image)
	digest := stack.Digest(t, s.layers[0])
	s.blue.Expect(t, http.StatusCreated, http.MethodPost, "/v2/"+blueImage+"/blobs/uploads/?mount="+digest+"&from="+redImage, "")
	s.blue.Expect(t, http.StatusOK, http.MethodHead, "/v2/"+blueImage+"/blobs/"+digest, "")
	s.blue.Expect(t, http.StatusForbidden, http.MethodDelete, "/v2/"+redImage+"/blobs/"+digest, "")
}
