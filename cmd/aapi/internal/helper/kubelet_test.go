package helper_test

import (
	"context"
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/helper"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/site"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/source"
)

// FuzzKubeletRequest holds that a pod's token is used for this host only, is never repeated, and is never
// answered with the node's token or with one that the kubelet may keep.
func FuzzKubeletRequest(f *testing.F) {
	const (
		podToken = "the-pods-token"
		head     = `{"apiVersion":"credentialprovider.kubelet.k8s.io/v1","kind":"CredentialProviderRequest",`
	)
	for _, image := range []string{"pkg.example.com/a:1", "pkg.example.com:443/a@sha256:0", "pkg.example.com", "example.org/pkg.example.com/a", ""} {
		f.Add(head+`"image":"`+image+`",`, `,"serviceAccountAnnotations":{"a":"b"}}`)
		f.Add("\ufeff"+head, `,"image":"`+image+"\"}\r\n")
		f.Add(head, `,"image":"`+image)
	}
	s, err := site.Parse("https://pkg.example.com/")
	require.NoError(f, err)
	f.Fuzz(func(t *testing.T, before, after string) {
		var out strings.Builder
		var exchanged string
		input := before + `"serviceAccountToken":"` + podToken + `"` + after
		err := helper.Helper{
			Site: s, In: strings.NewReader(input), Out: &out,
			Token: func(context.Context) (source.Offer, error) { return source.Offer{Secret: "of-the-node"}, nil },
			PodToken: func(_ context.Context, identity string) (source.Offer, error) {
				exchanged = identity
				return source.Offer{Secret: "of-the-pod"}, nil
			},
		}.Kubelet(t.Context())
		require.NotContains(t, out.String(), podToken)
		if err != nil {
			require.NotContains(t, err.Error(), podToken)
			require.Empty(t, out.String()+exchanged)
			return
		}
		var request struct{ Image, ServiceAccountToken string }
		var response struct {
			CacheDuration string
			Auth          map[string]struct{ Password string }
		}
		require.NoError(t, json.Unmarshal([]byte(out.String()), &response))
		if json.Unmarshal([]byte(strings.TrimPrefix(input, "\ufeff")), &request) != nil || request.ServiceAccountToken == "" {
			return // in another encoding, or the node's own
		}
		require.Equal(t, "0s", response.CacheDuration)
		if registry, _, _ := strings.Cut(request.Image, "/"); exchanged == "" {
			require.Empty(t, response.Auth)
		} else {
			require.True(t, strings.HasPrefix(strings.ToLower(registry), "pkg.example.com"), registry)
			require.Equal(t, request.ServiceAccountToken, exchanged)
			require.Len(t, response.Auth, 1)
			require.Equal(t, "of-the-pod", response.Auth[registry].Password)
		}
	})
}
