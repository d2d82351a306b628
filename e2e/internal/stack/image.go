package stack

import (
	"testing"

	"github.com/google/go-containerregistry/pkg/authn"
	"github.com/google/go-containerregistry/pkg/name"
	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/random"
	"github.com/google/go-containerregistry/pkg/v1/remote"
	"github.com/google/go-containerregistry/pkg/v1/validate"
)

// NewImage makes an image of two layers that no other image has.
func NewImage(t testing.TB) v1.Image {
	t.Helper()
	image, err := random.Image(64<<10, 2)
	Must(t, err)
	return image
}

// Digest returns the digest of an image or a layer.
func Digest(t testing.TB, of interface{ Digest() (v1.Hash, error) }) string {
	t.Helper()
	digest, err := of.Digest()
	Must(t, err)
	return digest.String()
}

// ImageClient is go-containerregistry, logged in to a front or anonymous.
type ImageClient struct {
	Registry name.Registry
	Options  []remote.Option
}

// Images returns a client that gives token as its password.
func (f *Front) Images(t testing.TB, token string) *ImageClient {
	t.Helper()
	registry, err := name.NewRegistry(f.Address, name.StrictValidation)
	Must(t, err)
	login := authn.Anonymous
	if token != "" {
		login = &authn.Basic{Username: "token", Password: token}
	}
	return &ImageClient{registry, []remote.Option{remote.WithAuth(login), remote.WithTransport(f.As(t, "").Transport)}}
}

// Push uploads an image. Layers that were pulled from this registry are mounted, if it lets them.
func (c *ImageClient) Push(repository, tag string, image v1.Image) error {
	return remote.Write(c.Registry.Repo(repository).Tag(tag), image, c.Options...)
}

// Pull downloads an image, and checks every byte against its digest.
func (c *ImageClient) Pull(repository, tag string) (v1.Image, error) {
	image, err := remote.Image(c.Registry.Repo(repository).Tag(tag), c.Options...)
	if err != nil {
		return nil, err
	}
	return image, validate.Image(image)
}

// Holds ends the test unless pulling the tag gives the image.
func (c *ImageClient) Holds(t testing.TB, repository, tag string, want v1.Image) {
	t.Helper()
	image, err := c.Pull(repository, tag)
	Must(t, err)
	if got, want := Digest(t, image), Digest(t, want); got != want {
		t.Fatalf("%s:%s is %s, want %s", repository, tag, got, want)
	}
}
