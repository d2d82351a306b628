package replica

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// commit has admin ask for changes, and runs beforeCommit with the attempt's number once they are written.
func commit(t *testing.T, r *Replica, request permit.Request, beforeCommit func(attempt int) error) error {
	attempt := 0
	return r.store.WritePolicy(t.Context(), store.PolicyWrite{CatchUp: r.CatchUp, Prepare: r.Prepare, Do: func(tx *store.Tx) error {
		actor := permit.Actor{Principal: "admin"}
		r.Read(func(m *model.Model) { actor.Owner = m.Owners["admin"] })
		approved, err := permit.Review(r, actor, request)
		succeed(t, err)
		succeed(t, tx.Apply(t.Context(), approved, r.Now()))
		attempt++
		return beforeCommit(attempt)
	}})
}

func atOnce(int) error { return nil }

// largeChange has one of each kind, and over 1 MiB of grants in more than one piece.
func largeChange(name string) permit.Request {
	return permit.Ask(func(d *permit.Draft) error {
		account, group, role := acl.Principal(name), acl.Principal("group:"+name), acl.Principal("role:"+name)
		d.Add(model.Change{Account: &model.Account{Name: account, OwnerID: name, CreatedAt: time.Now().UTC(), CertificateNames: []string{name}}},
			model.Change{Group: &model.Group{Principal: group}}, model.Change{Member: &model.Member{Group: group, Member: account}},
			model.Change{Role: &model.Role{Principal: role, Disabled: true}}, model.Change{Binding: &acl.Binding{Principal: group, Role: role}})
		for i := range 2100 {
			pattern := acl.MustPattern(fmt.Sprintf("remote/r/%0450d", i))
			d.Add(model.Change{Grant: &acl.Grant{Principal: account, Pattern: pattern, Capability: acl.Read, Effect: acl.Allow}})
		}
		return nil
	})
}

func describe(changes []model.Change) map[string]bool {
	lines := map[string]bool{}
	for _, c := range changes {
		lines[fmt.Sprint(model.Describe(c, c))] = true
	}
	return lines
}

// expectAsStored compares each replica's memory with the database.
func expectAsStored(t *testing.T, loads uint64, all ...*Replica) {
	t.Helper()
	var stored []model.Change
	_, err := all[0].store.Load(t.Context(), func(c model.Change) { stored = append(stored, c) })
	succeed(t, err)
	for _, r := range all {
		_, err := r.CatchUp(t.Context())
		succeed(t, err)
		var inMemory []model.Change
		r.Read(func(m *model.Model) { inMemory = m.Contents() })
		require.Equal(t, describe(stored), describe(inMemory))
		require.Equal(t, loads, r.Stats().Reloads)
	}
}

func openWithAdmin(t *testing.T, location string) *Replica {
	r := openReplica(t, location, Options{})
	succeed(t, commit(t, r, permit.RestoreAdmin(&model.Account{OwnerID: "1", CreatedAt: r.Now()}, false), atOnce))
	return r
}

// awaitPrepared returns once r has built a model for the latest announcement.
func awaitPrepared(t *testing.T, r *Replica) {
	t.Helper()
	_, err := r.CatchUp(t.Context())
	succeed(t, err)
	p := r.prepared.Load()
	require.NotNil(t, p)
	<-p.done
	require.NotNil(t, p.model)
}

func TestALargeChangeIsBuiltBeforeItCommitsAndObeyedOnlyAfter(t *testing.T) {
	t.Parallel()
	location := pgtest.URL(t)
	for name, all := range map[string][]*Replica{
		"sqlite":   {openWithAdmin(t, filepath.Join(t.TempDir(), "aapi.db"))},
		"postgres": {openWithAdmin(t, location), openReplica(t, location, Options{})},
	} {
		for _, outcome := range []error{context.Canceled, nil, nil} {
			name += "-again"
			err := commit(t, all[0], largeChange(name), func(int) error {
				for _, r := range all {
					awaitPrepared(t, r)
					r.Read(func(m *model.Model) { require.Nil(t, m.Owners[acl.Principal(name)]) })
				}
				return outcome
			})
			require.Equal(t, outcome, err)
			expectAsStored(t, 1, all...)
		}
	}
	require.Zero(t, pgtest.Value[int](t, location, `SELECT COUNT(*) FROM auth_settings`), "pieces are left")
}

func TestAModelBuiltAheadIsNotUsedIfThePolicyHasMovedOn(t *testing.T) {
	t.Parallel()
	location := pgtest.URL(t)
	writer, other := openWithAdmin(t, location), openReplica(t, location, Options{})
	succeed(t, commit(t, writer, largeChange("large"), func(attempt int) error {
		if attempt == 1 { // as a replica of the first release would
			awaitPrepared(t, other)
			pgtest.Exec(t, location, `UPDATE auth_head SET seq = seq + 1; INSERT INTO acl_groups VALUES ('between', '');
				INSERT INTO auth_feed SELECT seq, 'first', '{"changes":[{"group":{"principal":"group:between"}}]}' FROM auth_head`)
		}
		return nil
	}))
	expectAsStored(t, 1, writer)
	expectAsStored(t, 2, other)

	succeed(t, commit(t, writer, largeChange("larger"), func(int) error {
		awaitPrepared(t, other)
		other.prepared.Load().generation--
		return nil
	}))
	expectAsStored(t, 3, other)
}

func TestAChangeThatLacksAPieceIsNotUsed(t *testing.T) {
	t.Parallel()
	location := pgtest.URL(t)
	r := openWithAdmin(t, location)
	succeed(t, commit(t, r, largeChange("large"), func(int) error {
		stamp := pgtest.Value[string](t, location, `SELECT stamp FROM auth_feed ORDER BY seq DESC LIMIT 1`)
		change, announced := r.store.Announced(store.Entry{Position: store.Position{Stamp: stamp}})
		require.True(t, announced && strings.HasSuffix(stamp, change.ID))
		for range 2 {
			pgtest.Exec(t, location, `DELETE FROM auth_settings WHERE name = (SELECT MIN(name) FROM auth_settings)`)
			_, err := change.Changes(t.Context())
			require.Error(t, err)
		}
		return nil
	}))
}
