package helper

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/site"
)

const (
	kubeletAPI = "credentialprovider.kubelet.k8s.io/v1"
	// kubeletMemory bounds how long a node goes on using a token that was revoked.
	kubeletMemory = time.Minute
)

// These mirror k8s.io/kubelet, to keep Kubernetes' libraries out of the program. The tests use the originals.
type (
	kubeletRequest struct {
		APIVersion string `json:"apiVersion"`
		Kind       string `json:"kind"`
		Image      string `json:"image"`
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
	if json.Unmarshal(input, &request) != nil || request.APIVersion != kubeletAPI || request.Kind != "CredentialProviderRequest" || request.Image == "" {
		return errors.New("standard input must be a CredentialProviderRequest of " + kubeletAPI + ", with an image")
	}
	response := kubeletResponse{APIVersion: kubeletAPI, Kind: "CredentialProviderResponse", CacheKeyType: "Registry", CacheDuration: "0s"}
	if registry, _, named := strings.Cut(request.Image, "/"); named && h.Site.OwnsHost(registry) {
		offer, err := h.Token(ctx)
		if err != nil {
			return err
		}
		keep := kubeletMemory
		if !offer.Until.IsZero() {
			keep = max(min(keep, time.Until(offer.Until)), 0)
		}
		response.CacheDuration = keep.Truncate(time.Second).String()
		response.Auth = map[string]kubeletAuth{registry: {site.User, offer.Secret}}
	}
	return json.NewEncoder(h.Out).Encode(response)
}
