package harness

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/hashicorp/vault/api"
)

// HostOptions describes a host. The zero value keeps its data in memory.
type HostOptions struct {
	// Raft keeps the data on disk, so that the host can be restarted and others can join it.
	Raft bool
	// Join makes this host another node of a Raft host's cluster, which must not have mounted the plugin yet.
	Join *Host
	// PreferProcess runs the binary on PATH, if there is one, without a container.
	PreferProcess bool
	// Config is added to the host's HCL configuration.
	Config string
}

// runner is a [Process] or a [Container].
type runner interface {
	Running() bool
	Logs() string
	Kill()
	Restart(T)
}

// Host is a running, unsealed Vault or OpenBao, in whose catalog the plugin is [PluginName].
type Host struct {
	Kind    HostKind
	URL     string
	Token   string      // the root token
	API     *api.Client // holds the root token, and repeats no request
	Version string
	Runs    string // how it is run, in words
	Dir     string // has the same path inside a container
	// GOOS is the system for which its plugins must be built.
	GOOS string

	runner    runner
	unsealKey string
}

// StartHost starts a host, unseals it and registers the plugin.
func StartHost(t T, kind HostKind, options HostOptions) *Host {
	t.Helper()
	h := LaunchHost(t, kind, options)
	if options.Join == nil {
		h.Register(t, PluginName, h.PluginBinary(t))
	} else {
		h.Install(t, Plugin, h.PluginBinary(t))
	}
	t.Logf("%s %s runs %s", kind, h.Version, h.Runs)
	return h
}

// LaunchHost is [StartHost] without registering the plugin.
func LaunchHost(t T, kind HostKind, options HostOptions) *Host {
	t.Helper()
	address := FreeAddress(t)
	h := &Host{Kind: kind, URL: "http://" + address, Dir: Dir(t)}
	h.API = newAPIClient(t, h.URL)
	for _, dir := range []string{"plugins", "data"} {
		must(t, os.Mkdir(filepath.Join(h.Dir, dir), 0o700), "making the host's directories")
	}
	config := filepath.Join(h.Dir, "config.hcl")
	must(t, os.WriteFile(config, []byte(h.config(address, FreeAddress(t), options)), 0o600), "writing the host's config")
	h.launch(t, options, "server", "-config="+config)
	h.waitListening(t)
	if options.Join != nil {
		h.join(t, options.Join)
	} else {
		h.initialize(t)
	}
	h.API.SetToken(h.Token)
	h.unseal(t)
	return h
}

func newAPIClient(t T, url string) *api.Client {
	t.Helper()
	const idleConnections = 64
	transport := &http.Transport{MaxIdleConnsPerHost: idleConnections}
	t.Cleanup(transport.CloseIdleConnections)
	c, err := api.NewClient(&api.Config{Address: url, Timeout: Patience, HttpClient: &http.Client{
		Transport: transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}})
	must(t, err, "making the host's client")
	c.ClearToken() // it has read the developer's environment
	c.ClearNamespace()
	c.SetWrappingLookupFunc(func(string, string) string { return "" })
	return c
}

func (h *Host) config(address, clusterAddress string, options HostOptions) string {
	config := fmt.Sprintf(`api_addr = %q
cluster_addr = "https://%s"
plugin_directory = %q
listener "tcp" {
  address = %q
  cluster_address = %[2]q
  tls_disable = true
}
`, h.URL, clusterAddress, filepath.Join(h.Dir, "plugins"), address)
	if options.Raft || options.Join != nil {
		config += fmt.Sprintf("storage \"raft\" {\n  path = %q\n  node_id = %q\n  performance_multiplier = 2\n}\n", filepath.Join(h.Dir, "data"), address)
	} else {
		config += "storage \"inmem\" {}\n"
	}
	if h.Kind == Vault {
		config += "disable_mlock = true\n"
	}
	return config + options.Config + "\n"
}

func (h *Host) launch(t T, options HostOptions, args ...string) {
	t.Helper()
	// Without an address for it, a library in Vault starts a D-Bus daemon that outlives it.
	env := []string{"HOME=" + h.Dir, "DBUS_SESSION_BUS_ADDRESS=/dev/null"}
	var source hostSource
	if options.PreferProcess {
		source.binary, _ = exec.LookPath(string(h.Kind))
	}
	if source.binary == "" {
		source = h.Kind.source()
	}
	must(t, source.missing, "%s", howToGetOne)
	mounts := map[string]string{h.Dir: h.Dir}
	switch {
	case source.wrapped:
		h.Runs = "in a container, from " + source.binary
		source = source.wrap(t)
		mounts["/bin/"+string(h.Kind)] = source.binary
	case source.image != "":
		h.Runs = "in a container of " + source.image
	default:
		h.Runs, h.GOOS = "as a process of "+source.binary, runtime.GOOS
		h.runner = Start(t, Program{Path: source.binary, Args: args, Env: append(env, "TMPDIR="+Dir(t)), Dir: h.Dir})
		return
	}
	h.GOOS = "linux"
	h.runner = StartContainer(t, ContainerOptions{Image: source.image, Command: append([]string{string(h.Kind)}, args...), Env: env, Mounts: mounts})
}

func (h *Host) waitListening(t T) {
	t.Helper()
	waitWhileRunning(t, h.runner, string(h.Kind)+" at "+h.URL, func() error {
		status, err := h.API.Sys().SealStatus()
		if err == nil {
			h.Version = status.Version
		}
		return err
	})
}

func (h *Host) initialize(t T) {
	t.Helper()
	keys, err := h.API.Sys().Init(&api.InitRequest{SecretShares: 1, SecretThreshold: 1})
	must(t, err, "initializing %s", h.Kind)
	h.Token, h.unsealKey = keys.RootToken, keys.Keys[0]
}

func (h *Host) join(t T, leader *Host) {
	t.Helper()
	h.Token, h.unsealKey = leader.Token, leader.unsealKey
	_, err := h.API.Sys().RaftJoin(&api.RaftJoinRequest{LeaderAPIAddr: leader.URL})
	must(t, err, "joining the cluster")
}

func (h *Host) unseal(t T) {
	t.Helper()
	_, err := h.API.Sys().Unseal(h.unsealKey)
	must(t, err, "unsealing %s", h.Kind)
	waitWhileRunning(t, h.runner, string(h.Kind)+" to serve requests", func() error {
		if leader, err := h.API.Sys().Leader(); err != nil || leader.HAEnabled && leader.LeaderAddress == "" {
			return errors.Join(errors.New("there is no leader"), err)
		}
		_, err := h.API.Sys().ListMounts()
		return err
	})
}

// Kill is kill -9 for the host and its plugins.
func (h *Host) Kill() { h.runner.Kill() }

// Restart kills a Raft host if it is running, starts it again and unseals it.
func (h *Host) Restart(t T) {
	t.Helper()
	h.runner.Kill()
	h.runner.Restart(t)
	h.waitListening(t)
	h.unseal(t)
}

// Logs returns the log of the host and its plugins.
func (h *Host) Logs() string { return h.runner.Logs() }

// Env returns the settings with which either host's command, or Terraform, acts as root.
func (h *Host) Env() []string {
	env := []string{"VAULT_ADDR=" + h.URL, "VAULT_TOKEN=" + h.Token}
	if h.Kind == OpenBao {
		env = append(env, strings.Replace(env[0], "VAULT", "BAO", 1), strings.Replace(env[1], "VAULT", "BAO", 1))
	}
	return env
}

// As returns a client that holds another of the host's tokens.
func (h *Host) As(t T, token string) *api.Client {
	t.Helper()
	c := newAPIClient(t, h.URL)
	c.SetToken(token)
	return c
}
