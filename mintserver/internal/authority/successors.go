package authority

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// idsInARecord keeps the audit trail of a line short, however long a thief has made it.
const idsInARecord = 50

func (ts *Tokens) findToken(ctx context.Context, caller Caller, id string) (store.TokenRef, error) {
	if !caller.Authenticated() {
		return store.TokenRef{}, refusal.Unauthenticated()
	}
	return ByID(ctx, caller, strings.ToLower(id), ts.store.FindToken, errTokenGone)
}

// Line describes what [Tokens.RevokeWithSuccessors] would end, oldest first.
func (ts *Tokens) Line(ctx context.Context, caller Caller, id string) ([]client.Token, error) {
	from, err := ts.findToken(ctx, caller, id)
	if err != nil {
		return nil, err
	}
	if from.ID != caller.TokenID() && !Read(caller, func(v permit.View) bool { return v.SeesTokensOf(from.Principal) }) {
		return nil, errTokenUnseen
	}
	line, err := ts.store.Line(ctx, from, ts.replica.Now())
	if len(line) == 1 && model.TrustID(line[0].OwnerID) != "" { // such a token has no successors, and may have ended with its trust
		_, err = ts.liveToken(ctx, caller, from.ID)
	}
	if err != nil {
		return nil, ts.settled(ctx, caller, err)
	}
	return convert(line, caller.describe), nil
}

// RevokeWithSuccessors ends a token and all that rotation has made from it, at any remove. The
// token itself, and any in between, may be gone already.
func (ts *Tokens) RevokeWithSuccessors(ctx context.Context, caller Caller, id string) (client.Revocation, error) {
	from, err := ts.findToken(ctx, caller, id)
	if err == nil {
		err = caller.needToRevoke(from)
	}
	if err != nil {
		return client.Revocation{}, err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitTimeout)
	defer cancel()
	if ts.store.Shared() { // in two steps, for the reason that revoke gives
		if err := ts.settled(ctx, caller, ts.store.BeginRevokeLine(ctx, from, ts.replica.Now())); err != nil {
			return client.Revocation{}, err
		}
	}
	deleted, err := ts.store.DeleteLine(ctx, from, ts.replica.Now(), func(deleted []store.Token) []model.Audit { return caller.lineRecords(from, deleted) })
	if err == nil {
		ts.revoked.Add(uint64(len(deleted)))
	}
	// A successor that was made between the two steps may be in a replica's cache.
	if err != nil || slices.ContainsFunc(deleted, func(t store.Token) bool { return !t.Revoking }) || !ts.store.Shared() {
		err = ts.settled(ctx, caller, err)
	}
	ids := convert(deleted, func(t store.Token) string { return t.ID })
	slices.Sort(ids)
	return client.Revocation{ID: from.ID, Revoked: ids}, err
}

// RevokeByText revokes the token that a request spells out. The text only names it: were it a right
// too, every token that rotation has retired could end its successor.
func (ts *Tokens) RevokeByText(ctx context.Context, caller Caller, req client.RevokeByTextRequest) (client.Revocation, error) {
	if !caller.Authenticated() {
		return client.Revocation{}, refusal.Unauthenticated()
	}
	if !token.WellFormed(req.Token) {
		return client.Revocation{}, refusal.Invalid("token", client.ErrMalformedToken)
	}
	from, err := ts.store.FindTokenByHash(ctx, token.Sum(req.Token))
	switch {
	case err != nil:
		return client.Revocation{}, ts.settled(ctx, caller, err)
	case req.Successors:
		return ts.RevokeWithSuccessors(ctx, caller, from.ID)
	}
	return client.Revocation{ID: from.ID, Revoked: []string{from.ID}}, ts.Revoke(ctx, caller, from.ID)
}

func (c Caller) lineRecords(from store.TokenRef, deleted []store.Token) (records []model.Audit) {
	var successors []string
	for _, t := range deleted {
		if t.ID == from.ID {
			records = append(records, c.revokeRecord(t))
		} else {
			successors = append(successors, "id="+t.ID)
		}
	}
	for ids := range slices.Chunk(successors, idsInARecord) {
		records = append(records, c.record("token.revoke", from.Principal, fmt.Sprintf("%s in the line of %s", strings.Join(ids, " "), from.ID)))
	}
	return records
}
