package api_test

import (
	"encoding/json"
	"maps"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/api"
)

func TestEveryDetailIsInTheDocument(t *testing.T) {
	var document struct {
		Paths map[string]map[string]struct{ OperationID, Description string }
	}
	if err := json.Unmarshal([]byte(raw(t, closed(t), "", "GET /openapi.json", "").body), &document); err != nil {
		t.Fatal(err)
	}
	missing := maps.Clone(api.Details)
	for _, methods := range document.Paths {
		for _, operation := range methods {
			if operation.Description == missing[operation.OperationID] {
				delete(missing, operation.OperationID)
			}
		}
	}
	for id := range missing {
		t.Errorf("no operation %s has its details", id)
	}
}
