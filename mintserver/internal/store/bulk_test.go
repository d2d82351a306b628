package store

import (
	"reflect"
	"slices"
	"strconv"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

func TestApplyAllStoresWhatApplyWould(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		applyAll := func(changes ...model.Change) {
			t.Helper()
			records := make([]model.Audit, len(changes))
			for i := range records {
				records[i] = record("change." + strconv.Itoa(i))
			}
			check(t, s.Write(t.Context(), func(tx *Tx) error { return tx.applyAll(t.Context(), changes, records) }))
			last, err := s.SearchAudit(t.Context(), client.AuditFilter{}, 0, 1)
			if err != nil || last[0].Action != records[len(records)-1].Action || !last[0].Time.Equal(noon) {
				t.Errorf("the last record is %+v, %v", last, err)
			}
		}
		awkward := readGrant("group:NULL", `remote/a,"b"/ë'`)
		awkward.Repository = "remote/a"
		applyAll(append(oneOfEach(), awkward)...)
		if tied, err := s.RepositoryGrants(t.Context(), "remote/a"); err != nil || len(tied) != 1 || tied[0] != *awkward.Grant {
			t.Errorf("got %v, %v", tied, err)
		}
		var many []model.Change
		for i := range bulkRows + 1 {
			many = append(many, readGrant("ci", "remote/"+strconv.Itoa(i)))
		}
		awkward.Remove = true
		applyAll(append(slices.Clone(many), awkward)...)
		if n := count(t, s, "acl_grants WHERE repository IS NULL"); n != len(many)+1 {
			t.Errorf("%d grants", n)
		}
		for i := range many {
			many[i].Remove = true
		}
		applyAll(many...)
		if loaded, _ := load(t, s); !reflect.DeepEqual(loaded, oneOfEach()) {
			t.Errorf("%d things are left", len(loaded))
		}
	})
}
