package store

import (
	"database/sql"
	"encoding/json"
	"fmt"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

const (
	trustColumns = `name, id, description, account, owner_id, rule, created_at`
	selectTrusts = `SELECT ` + trustColumns + ` FROM auth_trusts`
	replaceTrust = ` ON CONFLICT (name) DO UPDATE SET id = excluded.id, description = excluded.description,
		account = excluded.account, owner_id = excluded.owner_id, rule = excluded.rule, created_at = excluded.created_at`
	putTrust  = `INSERT INTO auth_trusts (` + trustColumns + `) VALUES ($1, $2, $3, $4, $5, $6, $7)` + replaceTrust
	putTrusts = `INSERT INTO auth_trusts (` + trustColumns + `)
		SELECT * FROM unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::text[], $6::text[], $7::text[]::timestamptz[])` + replaceTrust
)

// storedRule is the column rule.
type storedRule struct {
	trust.Rule
	History trust.History `json:"history,omitempty"`
}

func ruleText(t *model.Trust) string {
	text, _ := json.Marshal(storedRule{t.Rule, t.History}) // strings, a number and times of today cannot fail
	return string(text)
}

func scanTrust(rows *sql.Rows) (model.Change, error) {
	t := &model.Trust{}
	var rule []byte
	if err := rows.Scan(&t.Name, &t.ID, &t.Description, &t.Account, &t.OwnerID, &rule, timeColumn{&t.CreatedAt}); err != nil {
		return model.Change{}, err
	}
	var stored storedRule
	if err := json.Unmarshal(rule, &stored); err != nil {
		return model.Change{}, fmt.Errorf("the trust %s: %w", t.Name, err)
	}
	t.Rule, t.History = stored.Rule, stored.History
	return model.Change{Trust: t}, nil
}
