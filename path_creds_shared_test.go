package artifactapi

import (
	"net/http"
	"slices"
	"sync"
	"testing"

	"github.com/hashicorp/vault/sdk/logical"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const sharedMint = "http POST /tokens:mint-many"

// crowd reads each role at once, and again until some of the reads have shared a call, which has fault f.
func (r *rig) crowd(f fault, roles []string, each func(role string, resp *logical.Response, err error)) {
	r.t.Helper()
	r.fail(sharedMint, f)
	r.waitFor("reads to share a call", func() bool {
		var reading sync.WaitGroup
		answers, failures := make([]*logical.Response, len(roles)), make([]error, len(roles))
		for i, role := range roles {
			reading.Go(func() { answers[i], failures[i] = r.try(logical.ReadOperation, "creds/"+role, nil) })
		}
		reading.Wait()
		for i, role := range roles {
			each(role, answers[i], failures[i])
		}
		return slices.Contains(r.stepsTaken(), sharedMint)
	})
}

func TestReadsThatShareACallEachGetTheirOwnAnswer(t *testing.T) {
	t.Parallel()
	for server, f := range map[string]fault{"this server": noFault, "an older one": answered} {
		r := newRig(t)
		r.answerWith(sharedMint, http.NotFound)
		for _, account := range []string{"deploy", "retired"} {
			r.server.Account(t, account)
			r.server.Grant(t, r.account, "write:admin/principals/"+account)
			r.write("roles/"+account, fields{"service_account": account})
		}
		r.setDisabled("retired", true)
		r.crowd(f, slices.Repeat([]string{"ci", "retired", "deploy"}, 5), func(role string, resp *logical.Response, err error) {
			if role == "retired" {
				r.wantRefusal(err, "disabled")
				return
			}
			require.NoError(t, err, server)
			l := &lease{token: resp.Data["token"].(string), secret: resp.Secret}
			self, err := r.as(l.token).Whoami(t.Context())
			require.NoError(t, err, server)
			assert.Equal(t, []any{role, resp.Data["token_id"]}, []any{self.Principal, self.Token.ID}, server)
			r.wantRevoked(l)
		})
	}
}

func TestASharedCallWhoseAnswerIsLostLeavesNoToken(t *testing.T) {
	t.Parallel()
	for _, f := range []fault{severed, unheard} {
		r, leases, lost := newRig(t), 0, 0
		r.crowd(f, slices.Repeat([]string{"ci"}, 12), func(_ string, _ *logical.Response, err error) {
			if err == nil {
				leases++
			} else {
				lost++
			}
		})
		assert.Greater(t, lost, 1)
		assert.Len(t, r.tokensOf("ci"), leases+1, "one for each lease, and the account's own")
	}
}
