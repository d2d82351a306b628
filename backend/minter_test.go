package backend

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// slowServer answers each mint with its label as the token, and notes how many each call asked for.
type slowServer struct {
	delay   time.Duration
	manyErr error

	mu    sync.Mutex
	calls []int
}

func (s *slowServer) call(ctx context.Context, mints int) error {
	s.mu.Lock()
	s.calls = append(s.calls, mints)
	s.mu.Unlock()
	time.Sleep(s.delay)
	return ctx.Err()
}

func (s *slowServer) Mint(ctx context.Context, req client.MintRequest) (client.IssuedToken, error) {
	return client.IssuedToken{Token: req.Label}, s.call(ctx, 1)
}

func (s *slowServer) MintMany(ctx context.Context, requests []client.MintRequest) (results []client.MintResult, err error) {
	if err := errors.Join(s.call(ctx, len(requests)), s.manyErr); err != nil {
		return nil, err
	}
	for _, req := range requests {
		results = append(results, client.MintResult{Issued: client.IssuedToken{Token: req.Label}})
	}
	return results, nil
}

// mintAtOnce starts mints in order at one instant, and returns their errors and the sizes of the calls.
func mintAtOnce(ctx context.Context, t *testing.T, m *minter, mints int, scope ...string) (failures []error, calls []int) {
	var running sync.WaitGroup
	failures = make([]error, mints)
	for i := range mints {
		running.Go(func() {
			issued, err := m.mint(ctx, client.MintRequest{Label: strconv.Itoa(i), Scope: scope})
			if failures[i] = err; err == nil {
				assert.Equal(t, strconv.Itoa(i), issued.Token)
			}
		})
		synctest.Wait()
	}
	running.Wait()
	server := m.client.(*slowServer)
	calls, server.calls = server.calls, nil
	return failures, calls
}

func TestMintsShareACallButWaitLittleForIt(t *testing.T) {
	const quick = mintPatience / 4
	for name, tt := range map[string]struct {
		delay time.Duration
		mints int
		scope string
		calls []int
		took  time.Duration
	}{
		"alone":             {quick, 1, "", []int{1}, quick},
		"behind another":    {quick, 6, "", []int{1, 5}, 2 * quick},
		"behind one stuck":  {time.Minute, 6, "", []int{1, 5}, mintPatience + time.Minute},
		"too many for one":  {quick, client.MaxMints + 3, "", []int{1, client.MaxMints, 2}, 2 * quick},
		"too large for one": {quick, 3, strings.Repeat("a", maxSharedScope+1), []int{1, 1, 1}, quick},
	} {
		synctest.Test(t, func(t *testing.T) {
			m := &minter{client: &slowServer{delay: tt.delay}}
			for range 2 { // the first round leaves nothing behind
				began := time.Now()
				failures, calls := mintAtOnce(t.Context(), t, m, tt.mints, tt.scope)
				assert.NoError(t, errors.Join(failures...), name)
				assert.Equal(t, tt.calls, calls, name)
				assert.Equal(t, tt.took, time.Since(began), name)
			}
		})
	}
}

func TestACallerWhoLeavesDoesNotEndASharedCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		failures, _ := mintAtOnce(ctx, t, &minter{client: &slowServer{delay: time.Millisecond}}, 3)
		assert.Equal(t, []error{context.Canceled, nil, nil}, failures)
	})
}

func TestAServerThatRefusesSharedCallsIsAskedAgainOnlyLater(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := &minter{client: &slowServer{delay: time.Millisecond, manyErr: &client.Error{Status: http.StatusNotFound}}}
		for _, want := range [][]int{{1, 2, 1, 1}, {1, 1, 1}, {1, 2, 1, 1}} {
			failures, calls := mintAtOnce(t.Context(), t, m, 3)
			assert.NoError(t, errors.Join(failures...))
			assert.Equal(t, want, calls)
			time.Sleep(sharingPause / 2)
		}
	})
}

func TestAServerOutOfReachIsNotTriedAgainByEachMint(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		down := errors.New("connection refused")
		failures, calls := mintAtOnce(t.Context(), t, &minter{client: &slowServer{delay: time.Millisecond, manyErr: down}}, 3)
		assert.False(t, slices.ContainsFunc(failures[1:], func(err error) bool { return !errors.Is(err, down) }), failures)
		assert.Equal(t, []int{1, 2}, calls)
	})
}
