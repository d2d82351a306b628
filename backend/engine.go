// Package backend is the engine behind the plugin's paths: stored config and roles, leases, and the
// rotation of the root token and of static roles' tokens.
//
// Two rules shape it. A lease carries all that is needed to revoke its token, so nothing an operator
// deletes can strand one. And whatever must still happen on the mint server is written down before
// it can be forgotten, so that [Engine.Tick] finishes it after any failure.
package backend

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/vault/sdk/helper/consts"
	"github.com/hashicorp/vault/sdk/logical"
)

// Engine serves one mount. It is safe for concurrent use.
type Engine struct {
	system logical.SystemView
	log    hclog.Logger
	now    func() time.Time

	entries    turns // one change to a storage entry at a time
	roleWrites sync.Mutex

	static staticKeeper

	connections cache[*connection]
	roles       cache[*Role]

	lostMints atomic.Int64 // queued since the last tick
}

// New returns the engine of a mount. It touches neither storage nor the network.
func New(system logical.SystemView, log hclog.Logger) *Engine {
	e := &Engine{system: system, log: log, now: time.Now}
	e.static.engine = e
	return e
}

// Paths tells the host which entries hold secrets, and which belong to one cluster as leases do.
func Paths() *logical.Paths {
	return &logical.Paths{
		SealWrapStorage: []string{configKey, piecePrefix, staticPrefix, queuePrefix},
		LocalStorage:    []string{queuePrefix},
	}
}

// Tick does the work that the host asks for every minute: it retries failed revocations, finishes
// interrupted rotations and starts those that are due. ownsConfig says that this node may write
// replicated storage.
func (e *Engine) Tick(ctx context.Context, s logical.Storage, ownsConfig bool) error {
	if e.system.ReplicationState().HasState(consts.ReplicationPerformanceStandby | consts.ReplicationDRSecondary) {
		return nil
	}
	err := e.drainQueue(ctx, s)
	if ownsConfig {
		err = errors.Join(err, e.tendRoot(ctx, s), e.static.tendStatic(ctx, s))
	}
	return err
}

// Invalidate drops what is cached of a storage entry that another node has changed.
func (e *Engine) Invalidate(_ context.Context, key string) {
	if name, ok := strings.CutPrefix(key, rolePrefix); ok {
		e.roles.forget(name)
	} else if key == configKey {
		e.disconnect()
	}
}

// Close drops the connections to the mint server.
func (e *Engine) Close(context.Context) { e.disconnect() }
