package helper

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/site"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/source"
)

const (
	// KubeletAPI is the version of the protocol that is spoken.
	KubeletAPI = "credentialprovider.kubelet.k8s.io/v1"
	// kubeletMemory bounds how long a node goes on using a token that was revoked.
	kubeletMemory = time.Minute
)

// These mirror k8s.io/kubelet, to keep Kubernetes' libraries out of the program. The tests use the originals.
type (
	kubeletRequest struct {
		APIVersion string `json:"apiVersion"`
		Kind       string `json:"kind"`
		Image      string `json:"image"`
		// ServiceAccountToken is the pod's, if the provider has tokenAttributes.
		ServiceAccountToken string `json:"serviceAccountToken"`
	}
	kubeletResponse struct {
		APIVersion    string                 `json:"apiVersion"`
		Kind          string                 `json:"kind"`
		CacheKeyType  string                 `json:"cacheKeyType"`
		CacheDuration string                 `json:"cacheDuration"`
		Auth          map[string]kubeletAuth `json:"auth,omitempty"`
	}
	kubeletAuth struct {
		Username string `json:"username"`
		Password string `json:"password"`
	}
)

// Kubelet is an image credential provider.
func (h Helper) Kubelet(ctx context.Context) error {
	input, err := h.readAll()
	if err != nil {
		return err
	}
	var request kubeletRequest
	if json.Unmarshal(input, &request) != nil || request.APIVersion != KubeletAPI || request.Kind != "CredentialProviderRequest" || request.Image == "" {
		return errors.New("standard input must be a CredentialProviderRequest of " + KubeletAPI + ", with an image")
	}
	response := kubeletResponse{APIVersion: KubeletAPI, Kind: "CredentialProviderResponse", CacheKeyType: "Registry", CacheDuration: "0s"}
	if registry, _, named := strings.Cut(request.Image, "/"); named && h.Site.OwnsHost(registry) {
		offer, keep, err := h.kubeletOffer(ctx, request.ServiceAccountToken)
		if err != nil {
			return err
		}
		response.CacheDuration = keep.Truncate(time.Second).String()
		response.Auth = map[string]kubeletAuth{registry: {site.User, offer.Secret}}
	}
	return json.NewEncoder(h.Out).Encode(response)
}

// kubeletOffer also says how long the kubelet may remember the token. A pod's it must not: its cacheType, which is not
// known here, may share an answer between the pods of a service account. A pod that is refused does not get the node's.
func (h Helper) kubeletOffer(ctx context.Context, podToken string) (offer source.Offer, keep time.Duration, err error) {
	if podToken != "" {
		offer, err = h.PodToken(ctx, podToken)
		return offer, 0, err
	}
	if offer, err = h.Token(ctx); offer.Until.IsZero() {
		return offer, kubeletMemory, err
	}
	return offer, max(min(kubeletMemory, time.Until(offer.Until)), 0), err
}
