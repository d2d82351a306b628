package artifactapi

import (
	"context"
	"time"

	"github.com/hashicorp/vault/sdk/helper/consts"
	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/coalesce"
)

// hostView lets concurrent requests share the questions that each of them asks the host, since a
// question is a gRPC call. No answer is kept: a plugin is not told when its mount is tuned.
type hostView struct {
	logical.SystemView
	state              *coalesce.Runs[consts.ReplicationState]
	maxTTL, defaultTTL *coalesce.Runs[time.Duration]
}

// shareQuestions returns a view of the host that gives the same answers for fewer calls.
func shareQuestions(system logical.SystemView) logical.SystemView {
	return hostView{system, coalesce.New[consts.ReplicationState](), coalesce.New[time.Duration](), coalesce.New[time.Duration]()}
}

func (h hostView) ReplicationState() consts.ReplicationState {
	return share(h.state, h.SystemView.ReplicationState)
}

func (h hostView) MaxLeaseTTL() time.Duration { return share(h.maxTTL, h.SystemView.MaxLeaseTTL) }

func (h hostView) DefaultLeaseTTL() time.Duration {
	return share(h.defaultTTL, h.SystemView.DefaultLeaseTTL)
}

func share[T any](runs *coalesce.Runs[T], ask func() T) T {
	answer, _ := runs.Do(context.Background(), func(context.Context) (T, error) { return ask(), nil }) // neither can fail
	return answer
}
