// Package pluginhost runs the plugin's binary as Vault does: as a subprocess, over multiplexed gRPC,
// through the SDK's own client. It is for tests, and for the demo on a machine that has no host. It
// keeps storage in memory and leaves leases to its caller.
package pluginhost

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"time"

	"github.com/google/uuid"
	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"github.com/hashicorp/vault/api"
	"github.com/hashicorp/vault/sdk/helper/pluginutil"
	"github.com/hashicorp/vault/sdk/logical"
	"github.com/hashicorp/vault/sdk/plugin"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
)

// MountPath is where the plugin is told that it is mounted.
const MountPath = "artifactapi/"

// Host is a running plugin with one mount.
type Host struct {
	Backend logical.Backend
	process *goplugin.Client
}

// Start runs the plugin and mounts it on storage.
func Start(ctx context.Context, cmd *exec.Cmd, storage logical.Storage) (*Host, error) {
	const multiplexedProtocol = 5
	cmd.Env = append(cmd.Env, api.PluginAutoMTLSEnv+"=true")
	h := &Host{process: goplugin.NewClient(&goplugin.ClientConfig{
		Cmd:              cmd,
		HandshakeConfig:  plugin.HandshakeConfig,
		VersionedPlugins: map[int]goplugin.PluginSet{multiplexedProtocol: {"backend": &plugin.GRPCBackendPlugin{}}},
		AllowedProtocols: []goplugin.Protocol{goplugin.ProtocolGRPC},
		GRPCDialOptions:  []grpc.DialOption{grpc.WithChainUnaryInterceptor(nameMount)},
		AutoMTLS:         true,
		Logger:           hclog.NewNullLogger(),
	})}
	if err := h.mount(ctx, storage); err != nil {
		h.process.Kill()
		return nil, fmt.Errorf("starting the plugin: %w", err)
	}
	return h, nil
}

// nameMount tells a multiplexed plugin which of its mounts a call is for.
func nameMount(ctx context.Context, method string, req, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	return invoke(metadata.AppendToOutgoingContext(ctx, pluginutil.MultiplexingCtxKey, "mount"), method, req, reply, conn, options...)
}

func (h *Host) mount(ctx context.Context, storage logical.Storage) error {
	conn, err := h.process.Client()
	if err != nil {
		return err
	}
	dispensed, err := conn.Dispense("backend")
	if err != nil {
		return err
	}
	var ok bool
	if h.Backend, ok = dispensed.(logical.Backend); !ok {
		return errors.New("it is not a secrets engine")
	}
	const vaultDefault = 768 * time.Hour
	return h.Backend.Setup(ctx, &logical.BackendConfig{
		StorageView: storage,
		Logger:      hclog.NewNullLogger(),
		System:      &logical.StaticSystemView{DefaultLeaseTTLVal: vaultDefault, MaxLeaseTTLVal: vaultDefault, PluginEnvironment: &logical.PluginEnvironment{}},
	})
}

// Do sends a request. An error response is returned as an error.
func (h *Host) Do(ctx context.Context, req *logical.Request) (*logical.Response, error) {
	req.ID, req.MountPoint, req.DisplayName = uuid.NewString(), MountPath, "root"
	resp, err := h.Backend.HandleRequest(ctx, req)
	if err == nil && resp.IsError() {
		return nil, resp.Error()
	}
	return resp, err
}

// Kill ends the plugin's process.
func (h *Host) Kill() { h.process.Kill() }
