// Command leaseplugin is what the plugin is measured against: a secrets engine that only issues a lease.
package main

import (
	"context"
	"log"
	"time"

	"github.com/hashicorp/vault/sdk/framework"
	"github.com/hashicorp/vault/sdk/logical"
	"github.com/hashicorp/vault/sdk/plugin"
)

func factory(ctx context.Context, config *logical.BackendConfig) (logical.Backend, error) {
	secret := &framework.Secret{
		Type: "lease", DefaultDuration: time.Hour,
		Revoke: func(context.Context, *logical.Request, *framework.FieldData) (*logical.Response, error) {
			return nil, nil
		},
	}
	issue := func(context.Context, *logical.Request, *framework.FieldData) (*logical.Response, error) {
		return secret.Response(map[string]any{"token": "none"}, map[string]any{}), nil
	}
	b := &framework.Backend{BackendType: logical.TypeLogical, Secrets: []*framework.Secret{secret}, Paths: []*framework.Path{{
		Pattern:    "creds/ci",
		Operations: map[logical.Operation]framework.OperationHandler{logical.ReadOperation: &framework.PathOperation{Callback: issue}},
	}}}
	return b, b.Setup(ctx, config)
}

func main() {
	if err := plugin.ServeMultiplex(&plugin.ServeOpts{BackendFactoryFunc: factory}); err != nil {
		log.Fatal(err)
	}
}
