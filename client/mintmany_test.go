package client_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"path"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func TestAMintWithoutItsOwnClearOutcomeIsRevoked(t *testing.T) {
	issued := func(id string) client.MintOutcome {
		return client.MintOutcome{Issued: &client.IssuedToken{ID: id, Token: token.New()}}
	}
	failed := func(status int) client.MintOutcome {
		return client.MintOutcome{Error: &client.Error{Status: status, Detail: token.New()}}
	}
	for name, outcomes := range map[string][]client.MintOutcome{
		"swapped": {issued("b"), issued("a")},
		"too few": {issued("a")},
		"empty":   {{}, {Issued: &client.IssuedToken{ID: "b"}}},
		"failed":  {failed(http.StatusServiceUnavailable), failed(0)},
	} {
		revoked := make(chan string, 2)
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodDelete {
				revoked <- path.Base(r.URL.Path)
				w.WriteHeader(http.StatusNoContent)
				return
			}
			assert.NoError(t, json.NewEncoder(w).Encode(client.MintManyAnswer{Outcomes: outcomes}))
		}))
		t.Cleanup(server.Close)
		c, err := client.New(client.Config{BaseURL: server.URL})
		require.NoError(t, err)
		results, err := c.MintMany(t.Context(), []client.MintRequest{{ID: "a"}, {ID: "b"}})
		require.NoError(t, err, name)
		for _, result := range results {
			require.ErrorAs(t, result.Err, new(*client.LostAnswerError), name)
			assert.Empty(t, result.Issued.Token, name)
			assert.Equal(t, token.Redact(result.Err.Error()), result.Err.Error(), name)
		}
		require.Len(t, revoked, 2, name)
		assert.ElementsMatch(t, []string{"a", "b"}, []string{<-revoked, <-revoked}, name)
	}
}
