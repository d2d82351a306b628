package backend

import (
	"context"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// maxRootRetries bounds how many rotations may overtake one call.
const maxRootRetries = 8

// connection is the stored state, ready for use. It is never changed once made.
type connection struct {
	state *state
	root  *client.Client // nil without a config
	mints *minter        // likewise
}

func (e *Engine) connect(ctx context.Context, s logical.Storage) (*connection, error) {
	return e.connections.get(configKey, func() (*connection, error) {
		st, err := loadState(ctx, s)
		if err != nil {
			return nil, err
		}
		conn := &connection{state: st}
		if st.Active != nil {
			conn.root, err = st.Active.dial()
			conn.mints = &minter{client: conn.root}
		}
		return conn, err
	})
}

func (e *Engine) disconnect() {
	if conn, ok := e.connections.forget(configKey); ok && conn.root != nil {
		conn.root.Close()
	}
}

// dial returns a client that holds the root token.
func (s *settings) dial() (*client.Client, error) {
	c, err := s.Endpoint.dial()
	if err != nil {
		return nil, err
	}
	return c.WithToken(s.Root.Value)
}

// serves reports whether baseURL is the server that the mount is configured for.
func (c *connection) serves(baseURL string) bool {
	return c.root != nil && c.root.BaseURL() == baseURL
}

// withRoot makes a call with the root token. If a rotation killed the token on the way, the server
// has done nothing, and the call is made again with the new one.
func (e *Engine) withRoot(ctx context.Context, s logical.Storage, call func(*client.Client) error) error {
	return e.withConnection(ctx, s, func(conn *connection) error { return call(conn.root) })
}

func (e *Engine) withConnection(ctx context.Context, s logical.Storage, call func(*connection) error) error {
	for retries := 0; ; retries++ {
		conn, err := e.connect(ctx, s)
		if err != nil {
			return err
		}
		if conn.root == nil {
			return errNotConfigured
		}
		err = call(conn)
		if !client.HasCode(err, client.CodeUnauthenticated) || retries == maxRootRetries || !e.overtaken(ctx, s, conn) {
			return err
		}
	}
}

// overtaken reports whether the root token of used has been replaced. It asks storage if need be,
// because the host's notice of another node's write may still be on its way.
func (e *Engine) overtaken(ctx context.Context, s logical.Storage, used *connection) bool {
	if current, err := e.connect(ctx, s); err == nil && current != used {
		return true
	}
	st, err := loadState(ctx, s)
	if err != nil || st.Active != nil && st.Active.Root.Value == used.state.Active.Root.Value {
		return false
	}
	e.disconnect()
	return true
}
