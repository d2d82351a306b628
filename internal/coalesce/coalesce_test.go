package coalesce

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
)

func TestCallersShareOnlyASuccessfulRunThatBeganAfterTheyAsked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, outcomes, runs := New[int](), make(chan error), 0
		answers := make([]int, 4)
		for i := range answers {
			go func() {
				answers[i], _ = c.Do(t.Context(), func(context.Context) (int, error) {
					runs++
					return runs, <-outcomes
				})
			}()
			synctest.Wait()
		}
		for _, outcome := range []error{nil, errors.New("failed"), nil} {
			outcomes <- outcome
		}
		synctest.Wait()
		if slices.Sort(answers[1:]); !slices.Equal(answers, []int{1, 2, 3, 3}) {
			t.Errorf("the callers got the runs %v", answers)
		}
	})
}
