package client

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// MaxMints is how many tokens one call of [Client.MintMany] can ask for.
const MaxMints = 32

// MintManyRequest asks for several dynamic tokens.
type MintManyRequest struct {
	Mints []MintRequest `json:"mints" minItems:"1" maxItems:"32" nullable:"false"`
}

// MintManyAnswer has an outcome for each mint, in their order.
type MintManyAnswer struct {
	Outcomes []MintOutcome `json:"outcomes" nullable:"false"`
}

// MintOutcome holds either a token or the reason why there is none.
type MintOutcome struct {
	Issued *IssuedToken `json:"issued,omitempty"`
	Error  *Error       `json:"error,omitempty"`
}

// MintResult is what [Client.Mint] would have returned.
type MintResult struct {
	Issued IssuedToken
	Err    error
}

// MintMany is [Client.Mint] for up to [MaxMints] requests, in one call and one flush of the server's
// disk. Each succeeds or fails on its own. An error in place of the results says that no token was
// made; it has [CodeNotFound] if the server is too old for this call.
func (c *Client) MintMany(ctx context.Context, requests []MintRequest) ([]MintResult, error) {
	requests = slices.Clone(requests)
	for i := range requests {
		pickID(&requests[i].ID)
	}
	answer, err := post[MintManyAnswer](ctx, c, "/tokens:mint-many", MintManyRequest{requests})
	if madeNothing(err) {
		return nil, err
	}
	if err == nil && len(answer.Outcomes) != len(requests) {
		err = errors.New("the answer does not have an outcome for each mint: check the server's address")
	}
	results := make([]MintResult, len(requests))
	var revoking sync.WaitGroup
	for i, req := range requests {
		result := &results[i]
		if result.Err = err; err == nil {
			result.Issued, result.Err = answer.Outcomes[i].open(req.ID)
		}
		if result.Err != nil && !madeNothing(result.Err) {
			revoking.Go(func() { result.Err = c.revokeLost(ctx, req.ID, result.Err) })
		}
	}
	revoking.Wait()
	return results, nil
}

// open takes no token but the one with this id: the others are meant for other holders.
func (o MintOutcome) open(id string) (IssuedToken, error) {
	switch {
	case o.Error != nil && o.Error.Status >= http.StatusBadRequest:
		o.Error.Detail = token.Redact(o.Error.Detail)
		return IssuedToken{}, o.Error
	case o.Issued == nil || !strings.EqualFold(o.Issued.ID, id) || !token.WellFormed(o.Issued.Token):
		return IssuedToken{}, errNoToken
	}
	return *o.Issued, nil
}
