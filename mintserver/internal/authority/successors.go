package authority

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// idsInARecord keeps the audit trail of a line short, however long a thief has made it.
const idsInARecord = 50

func (a *Authority) findToken(ctx context.Context, caller Caller, id string) (store.TokenRef, error) {
	if !caller.Authenticated() {
		return store.TokenRef{}, unauthenticated()
	}
	return byID(ctx, a, strings.ToLower(id), a.store.FindToken, errTokenGone)
}

// Line describes what [Authority.RevokeWithSuccessors] would end, oldest first.
func (a *Authority) Line(ctx context.Context, caller Caller, id string) ([]client.Token, error) {
	from, err := a.findToken(ctx, caller, id)
	if err != nil {
		return nil, err
	}
	if from.ID != caller.TokenID() && !read(caller, func(v view) bool { return v.seesTokensOf(from.Principal) }) {
		return nil, errTokenUnseen
	}
	line, err := a.store.Line(ctx, from, a.Now())
	if err != nil {
		return nil, a.settled(ctx, err)
	}
	return convert(line, tokenToWire), nil
}

// RevokeWithSuccessors ends a token and all that rotation has made from it, at any remove. The
// token itself, and any in between, may be gone already.
func (a *Authority) RevokeWithSuccessors(ctx context.Context, caller Caller, id string) (client.Revocation, error) {
	from, err := a.findToken(ctx, caller, id)
	if err == nil {
		err = caller.needToRevoke(from)
	}
	if err != nil {
		return client.Revocation{}, err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitTimeout)
	defer cancel()
	if a.store.Shared() { // in two steps, for the reason that revoke gives
		if err := a.settled(ctx, a.store.BeginRevokeLine(ctx, from, a.Now())); err != nil {
			return client.Revocation{}, err
		}
	}
	deleted, err := a.store.DeleteLine(ctx, from, a.Now(), func(deleted []store.Token) []store.Audit { return caller.lineRecords(from, deleted) })
	if err == nil {
		a.counts.revoked.Add(uint64(len(deleted)))
	}
	// A successor that was made between the two steps may be in a replica's cache.
	if err != nil || slices.ContainsFunc(deleted, func(t store.Token) bool { return !t.Revoking }) || !a.store.Shared() {
		err = a.settled(ctx, err)
	}
	ids := convert(deleted, func(t store.Token) string { return t.ID })
	slices.Sort(ids)
	return client.Revocation{ID: from.ID, Revoked: ids}, err
}

// RevokeByText revokes the token that a request spells out. The text only names it: were it a right
// too, every token that rotation has retired could end its successor.
func (a *Authority) RevokeByText(ctx context.Context, caller Caller, req client.RevokeByTextRequest) (client.Revocation, error) {
	if !caller.Authenticated() {
		return client.Revocation{}, unauthenticated()
	}
	if !token.WellFormed(req.Token) {
		return client.Revocation{}, invalid("token", client.ErrMalformedToken)
	}
	from, err := a.store.FindTokenByHash(ctx, token.Sum(req.Token))
	switch {
	case err != nil:
		return client.Revocation{}, a.settled(ctx, err)
	case req.Successors:
		return a.RevokeWithSuccessors(ctx, caller, from.ID)
	}
	return client.Revocation{ID: from.ID, Revoked: []string{from.ID}}, a.Revoke(ctx, caller, from.ID)
}

func (c Caller) lineRecords(from store.TokenRef, deleted []store.Token) (records []store.Audit) {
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
