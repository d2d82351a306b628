package store

import (
	"context"
	"slices"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
)

// bulkRows is how many rows one statement takes.
const bulkRows = 5000

// Apply stores approved changes with their audit records. It is the only way to write the policy.
func (tx *Tx) Apply(ctx context.Context, approved permit.Approved, at time.Time) error {
	return tx.applyAll(ctx, approved.Changes(), approved.Records(at))
}

// applyAll stores changes, no two of which touch the same thing, each with its audit record. A
// round trip for each row would hold PostgreSQL's lock, and with it every revocation, for far longer.
func (tx *Tx) applyAll(ctx context.Context, changes []model.Change, records []model.Audit) error {
	inBulk := tx.store.Shared()
	var grants []model.Change
	for _, c := range changes {
		if inBulk && c.Grant != nil {
			tx.entry.Changes, grants = append(tx.entry.Changes, c), append(grants, c)
		} else if err := tx.apply(ctx, c); err != nil {
			return err
		}
	}
	for chunk := range slices.Chunk(grants, bulkRows) {
		if err := tx.applyGrants(ctx, chunk); err != nil {
			return err
		}
	}
	for chunk := range slices.Chunk(records, bulkRows) {
		if err := tx.auditAll(ctx, chunk); err != nil {
			return err
		}
	}
	return nil
}

func (tx *Tx) applyGrants(ctx context.Context, changes []model.Change) error {
	var removed []string
	var added [6][]string
	for _, c := range changes {
		g := c.Grant
		if c.Remove {
			removed = append(removed, g.ID())
			continue
		}
		for i, value := range [...]string{g.ID(), string(g.Principal), g.Pattern.String(), g.Capability.String(), string(g.Effect), string(c.Repository)} {
			added[i] = append(added[i], value)
		}
	}
	if len(removed) > 0 {
		if _, err := tx.exec(ctx, `DELETE FROM acl_grants WHERE id = ANY($1::text[])`, removed); err != nil || len(added[0]) == 0 {
			return err
		}
	}
	_, err := tx.exec(ctx, `INSERT INTO acl_grants (id, principal, path_pattern, capability, effect, repository)
		SELECT id, principal, path_pattern, capability, effect, NULLIF(repository, '')
		FROM unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::text[], $6::text[]) AS g (id, principal, path_pattern, capability, effect, repository)
		ON CONFLICT DO NOTHING`, added[0], added[1], added[2], added[3], added[4], added[5])
	return err
}

func (tx *Tx) auditAll(ctx context.Context, records []model.Audit) error {
	if !tx.store.Shared() {
		for _, a := range records {
			if err := tx.Audit(ctx, a); err != nil {
				return err
			}
		}
		return nil
	}
	var times []time.Time
	var texts [6][]string
	for _, a := range records {
		times = append(times, a.At)
		for i, value := range [...]string{a.Actor, a.ActorTokenID, a.Address, a.Action, string(a.Principal), a.Detail} {
			texts[i] = append(texts[i], value)
		}
	}
	_, err := tx.exec(ctx, `INSERT INTO auth_audit (at, actor, actor_token_id, address, action, principal, detail)
		SELECT * FROM unnest($1::timestamptz[], $2::text[], $3::text[], $4::text[], $5::text[], $6::text[], $7::text[])`,
		times, texts[0], texts[1], texts[2], texts[3], texts[4], texts[5])
	return err
}
