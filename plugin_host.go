package artifactapi

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/hashicorp/vault/sdk/helper/consts"
	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/coalesce"
)

// hostView lets concurrent requests share the questions that each of them asks the host, since a
// question is a gRPC call. No TTL is kept: a plugin is not told when its mount is tuned.
type hostView struct {
	logical.SystemView
	state              *coalesce.Runs[consts.ReplicationState]
	maxTTL, defaultTTL *coalesce.Runs[time.Duration]
	unreplicatedAt     atomic.Pointer[time.Time] // when the host last said so
}

// The SDK asks for the replication state in every request, to see whether it must be forwarded. An
// active node without replication reloads its mounts on becoming anything else, so that one answer is
// believed for a moment.
const (
	unreplicated    = consts.ReplicationDRDisabled | consts.ReplicationPerformanceDisabled
	unreplicatedFor = time.Second
)

// shareQuestions returns a view of the host that gives the same answers for fewer calls.
func shareQuestions(system logical.SystemView) logical.SystemView {
	return &hostView{
		SystemView: system, state: coalesce.New[consts.ReplicationState](),
		maxTTL: coalesce.New[time.Duration](), defaultTTL: coalesce.New[time.Duration](),
	}
}

func (h *hostView) ReplicationState() consts.ReplicationState {
	now := time.Now()
	if at := h.unreplicatedAt.Load(); at != nil && now.Sub(*at) < unreplicatedFor {
		return unreplicated
	}
	state := share(h.state, h.SystemView.ReplicationState)
	if state == unreplicated {
		h.unreplicatedAt.Store(new(now))
	}
	return state
}

func (h *hostView) MaxLeaseTTL() time.Duration { return share(h.maxTTL, h.SystemView.MaxLeaseTTL) }

func (h *hostView) DefaultLeaseTTL() time.Duration {
	return share(h.defaultTTL, h.SystemView.DefaultLeaseTTL)
}

func share[T any](runs *coalesce.Runs[T], ask func() T) T {
	answer, _ := runs.Do(context.Background(), func(context.Context) (T, error) { return ask(), nil }) // neither can fail
	return answer
}
