package setup

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/helper"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
)

// Kubelet is what cannot be found out about a node.
type Kubelet struct {
	// File is the one that --image-credential-provider-config names.
	File string
	// PodAudience makes each pod pull with its own token, for this audience.
	PodAudience string
}

const (
	kubeletProviderName = "aapi" // which is also the program that the kubelet runs
	kubeletConfigKind   = "CredentialProviderConfig"
	kubeletConfigAPI    = "kubelet.config.k8s.io/v1"
)

// These mirror k8s.io/kubelet, to keep Kubernetes' libraries out of the program. The tests use the originals.
type (
	kubeletProvider struct {
		Name                 string            `yaml:"name"`
		APIVersion           string            `yaml:"apiVersion"`
		Args                 []string          `yaml:"args,flow"`
		MatchImages          []string          `yaml:"matchImages,flow"`
		DefaultCacheDuration string            `yaml:"defaultCacheDuration"`
		TokenAttributes      *tokenAttributes  `yaml:"tokenAttributes,omitempty"`
		Env                  []kubeletVariable `yaml:"env"`
	}
	tokenAttributes struct {
		Audience              string `yaml:"serviceAccountTokenAudience"`
		CacheType             string `yaml:"cacheType"`
		RequireServiceAccount bool   `yaml:"requireServiceAccount"`
	}
	kubeletVariable struct {
		Name  string `yaml:"name"`
		Value string `yaml:"value"`
	}
)

// No variable that holds a secret is among these, since the file is seldom private.
var (
	nodeSources = []string{"ARTIFACTAPI_VAULT_PATH", "ARTIFACTAPI_TOKEN_FILE", "ARTIFACTAPI_ID_TOKEN_FILE"}
	nodeNames   = []string{"ARTIFACTAPI_VAULT_PATH", "ARTIFACTAPI_TRUST"}
	nodePaths   = []string{"ARTIFACTAPI_TOKEN_FILE", "ARTIFACTAPI_ID_TOKEN_FILE", "ARTIFACTAPI_CA_CERT", "ARTIFACTAPI_CLIENT_CERT", "ARTIFACTAPI_CLIENT_KEY"}
	vaultNames  = []string{"ADDR", "AGENT_ADDR", "NAMESPACE", "TLS_SERVER_NAME"}
	vaultPaths  = []string{"TOKEN_PATH", "CACERT", "CAPATH", "CLIENT_CERT", "CLIENT_KEY"}
)

func (m Machine) kubelet(context.Context) ([]Step, error) {
	path := m.Kubelet.File
	if path == "" {
		return nil, errors.New("give --file, the file that the kubelet's --image-credential-provider-config names")
	}
	provider, err := m.kubeletProvider()
	if err != nil {
		return nil, err
	}
	text, err := userfile.Read(path)
	if err != nil {
		return nil, err
	}
	inJSON := strings.HasPrefix(strings.TrimSpace(text), "{") || strings.EqualFold(filepath.Ext(path), ".json")
	changed, err := withProvider(text, provider, inJSON)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if changed == nil {
		return nil, nil
	}
	line := fmt.Sprintf("the provider %s for %s", kubeletProviderName, m.Site.Host)
	if provider.TokenAttributes != nil {
		line += ", with each pod's token for the audience " + provider.TokenAttributes.Audience
	}
	return []Step{{path, line, func() error { return userfile.Rewrite(path, changed) }}}, nil
}

func (m Machine) kubeletProvider() (p kubeletProvider, err error) {
	p = kubeletProvider{
		Name: kubeletProviderName, APIVersion: helper.KubeletAPI, Args: []string{"credential", "kubelet"},
		MatchImages: []string{m.Site.Host}, DefaultCacheDuration: "0s",
		Env: []kubeletVariable{{"ARTIFACTAPI_URL", m.Site.URL}, {"XDG_CACHE_HOME", "/run"}},
	}
	nodeHasSource := slices.ContainsFunc(nodeSources, func(name string) bool { return m.Env(name) != "" })
	if m.Kubelet.PodAudience != "" {
		p.TokenAttributes = &tokenAttributes{Audience: m.Kubelet.PodAudience, CacheType: "Token", RequireServiceAccount: !nodeHasSource}
	} else if !nodeHasSource {
		return p, fmt.Errorf("pass --pod-tokens, or set one of %s to give the whole node a token", strings.Join(nodeSources, ", "))
	}
	names, paths := nodeNames, nodePaths
	if m.Env("ARTIFACTAPI_VAULT_PATH") != "" {
		names, paths = slices.Concat(names, ofVault(vaultNames)), slices.Concat(paths, ofVault(vaultPaths))
	}
	for _, name := range slices.Concat(names, paths) {
		value := m.Env(name)
		if value == "" {
			continue
		}
		if slices.Contains(paths, name) {
			if userfile.FirstThere(value) == "" && !filepath.IsAbs(value) { // it may be the secret itself
				return p, fmt.Errorf("%s must name a file", name)
			}
			if value, err = filepath.Abs(value); err != nil {
				return p, err
			}
		}
		p.Env = append(p.Env, kubeletVariable{name, value})
	}
	return p, nil
}

func ofVault(suffixes []string) (names []string) {
	for _, suffix := range suffixes {
		names = append(names, "VAULT_"+suffix, "BAO_"+suffix)
	}
	return names
}

// withProvider returns the file with p in place of any provider of its name, or nil if it has p already.
func withProvider(text string, p kubeletProvider, inJSON bool) ([]byte, error) {
	var document, entry yaml.Node
	text = cmp.Or(strings.TrimSpace(text), "apiVersion: "+kubeletConfigAPI+"\nkind: "+kubeletConfigKind)
	decoder := yaml.NewDecoder(strings.NewReader(text))
	if err := decoder.Decode(&document); err != nil {
		return nil, fmt.Errorf("it is neither YAML nor JSON: %w", err)
	}
	root := document.Content[0]
	if valueOf(root, "kind").Value != kubeletConfigKind || valueOf(root, "apiVersion").Value != kubeletConfigAPI || !errors.Is(decoder.Decode(new(yaml.Node)), io.EOF) {
		return nil, fmt.Errorf("it must hold one %s of %s", kubeletConfigKind, kubeletConfigAPI)
	}
	providers := valueOf(root, "providers")
	switch {
	case providers.IsZero():
		root.Content = append(root.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: "providers"}, providers)
		fallthrough
	case providers.ShortTag() == "!!null" || providers.Kind == yaml.SequenceNode && len(providers.Content) == 0:
		*providers = yaml.Node{Kind: yaml.SequenceNode}
	case providers.Kind != yaml.SequenceNode:
		return nil, errors.New("its providers are not a list")
	}
	if err := entry.Encode(p); err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(providers.Content, func(n *yaml.Node) bool { return valueOf(n, "name").Value == p.Name }); i < 0 {
		providers.Content = append(providers.Content, &entry)
	} else {
		var present kubeletProvider
		if err := providers.Content[i].Decode(&present); err != nil {
			return nil, err
		}
		if reflect.DeepEqual(present, p) {
			return nil, nil
		}
		if !slices.Equal(present.MatchImages, p.MatchImages) {
			return nil, fmt.Errorf("its provider %s is for %s: remove that first", p.Name, strings.Join(present.MatchImages, ", "))
		}
		entry.HeadComment = providers.Content[i].HeadComment
		providers.Content[i] = &entry
	}
	return encodeConfig(&document, inJSON)
}

// valueOf returns a node of its own, and empty, for a key that is missing.
func valueOf(mapping *yaml.Node, key string) *yaml.Node {
	for pair := range slices.Chunk(mapping.Content, 2) {
		if mapping.Kind == yaml.MappingNode && pair[0].Value == key {
			return pair[1]
		}
	}
	return &yaml.Node{}
}

func encodeConfig(document *yaml.Node, inJSON bool) ([]byte, error) {
	if inJSON {
		var config map[string]any // other providers may have fields that are not known here
		if err := document.Decode(&config); err != nil {
			return nil, err
		}
		text, err := json.MarshalIndent(config, "", "  ")
		return append(text, '\n'), err
	}
	var text bytes.Buffer
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	err := errors.Join(encoder.Encode(document), encoder.Close())
	return text.Bytes(), err
}
