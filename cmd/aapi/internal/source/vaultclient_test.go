package source

import (
	"strings"
	"testing"
)

func TestCallersThatAProxyTellsApartShareNoToken(t *testing.T) {
	t.Setenv("VAULT_TOKEN", "same")
	seen := map[string]bool{}
	for _, variable := range [][2]string{
		{"VAULT_TOKEN", "same"},
		{"VAULT_HEADERS", `{"Authorization": "Bearer a"}`},
		{"BAO_HEADERS", `{"Authorization": "Bearer b"}`},
		{"VAULT_PROXY_ADDR", "http://127.0.0.1:1"},
	} {
		t.Setenv(variable[0], variable[1])
		v, err := NewVault("artifactapi/creds/ci", nil)
		if err != nil {
			t.Fatal(err)
		}
		if seen[v.Identity()] {
			t.Errorf("%s makes no difference", variable[0])
		}
		seen[v.Identity()] = true
	}
}

func TestAVaultTokenInPlaceOfItsPathIsNotRepeated(t *testing.T) {
	_, err := storedVaultToken(func(string) string { return "hvs.secret" })
	if err == nil || strings.Contains(err.Error(), "hvs.secret") || !strings.Contains(err.Error(), "VAULT_TOKEN_PATH") {
		t.Errorf("the error is %v", err)
	}
}
