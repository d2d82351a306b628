package api_test

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestEveryDetailIsInTheDocument(t *testing.T) {
	var document struct {
		Paths map[string]map[string]struct{ OperationID, Description string }
	}
	if err := json.Unmarshal([]byte(raw(t, closed(t), "", "GET /openapi.json", "").body), &document); err != nil {
		t.Fatal(err)
	}
	missing := map[string]string{
		"mint-token": "Pick the id", "mint-many-tokens": "up to 32", "create-token": "personal token", "rotate-token": "never used",
		"renew-token": "ttl_seconds", "revoke-token": "token_not_found", "revoke-token-by-secret": "no other credential",
		"exchange-token": "RFC 8693", "check": "ends in *", "who-can": "its trusts", "plan-policy": "impact", "readyz": "outage_reads",
		"forward": "X-Auth-Upload-Path", "login": "/auth/login", "login-password": "username", "callback": "10 minutes", "logout": "prompt=login",
	}
	for _, methods := range document.Paths {
		for _, operation := range methods {
			if strings.Contains(operation.Description, missing[operation.OperationID]) {
				delete(missing, operation.OperationID)
			}
		}
	}
	for id := range missing {
		t.Errorf("no operation %s has its details", id)
	}
}
