package artifactapi

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/vault/sdk/helper/consts"
	"github.com/hashicorp/vault/sdk/logical"
)

type slowHost struct {
	logical.SystemView
	answers chan time.Duration
}

func (h slowHost) MaxLeaseTTL() time.Duration { return <-h.answers }

func TestReadsShareAQuestionButNotOneFromBeforeATuning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		host := slowHost{answers: make(chan time.Duration)}
		view, got := shareQuestions(host), make([]time.Duration, 3)
		for i := range got {
			go func() { got[i] = view.MaxLeaseTTL() }()
			synctest.Wait()
		}
		host.answers <- time.Hour
		host.answers <- time.Minute
		synctest.Wait()
		if want := []time.Duration{time.Hour, time.Minute, time.Minute}; !slices.Equal(got, want) {
			t.Errorf("the reads got %v, want %v", got, want)
		}
	})
}

func TestOnlyTheLackOfReplicationIsRememberedAndNotForLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const standby = unreplicated | consts.ReplicationPerformanceStandby
		host := &logical.StaticSystemView{}
		view := shareQuestions(host)
		for i, step := range []struct {
			after    time.Duration
			is, want consts.ReplicationState
		}{
			{0, consts.ReplicationUnknown, consts.ReplicationUnknown},
			{0, standby, standby},
			{0, unreplicated, unreplicated},
			{unreplicatedFor / 2, standby, unreplicated},
			{unreplicatedFor / 2, standby, standby},
		} {
			time.Sleep(step.after)
			if host.ReplicationStateVal = step.is; view.ReplicationState() != step.want {
				t.Errorf("step %d: got %v, want %v", i, view.ReplicationState(), step.want)
			}
		}
	})
}
