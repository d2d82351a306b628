package login

import (
	"fmt"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login/provider"
)

// refreshKeys encrypts refresh tokens with its first key. Each check stores a token anew, so the other
// keys are needed for one round.
type refreshKeys []sealer

var errOtherKey = fmt.Errorf("%w: the refresh token is encrypted with a key that AUTH_OIDC_REFRESH_KEY lacks", provider.ErrCannotAsk)

func newRefreshKeys(secrets []string, last sealer) (keys refreshKeys, _ error) {
	for _, secret := range secrets {
		key, err := newSealer([]byte(secret))
		if err != nil {
			return nil, err
		}
		keys = append(keys, key)
	}
	return append(keys, last), nil
}

// refreshPurpose keeps one user's refresh token from opening as another's.
func refreshPurpose(ownerID string) string { return "refresh token of " + ownerID }

func (k refreshKeys) seal(ownerID, token string) string {
	if token == "" {
		return ""
	}
	return k[0].seal(refreshPurpose(ownerID), token)
}

func (k refreshKeys) open(ownerID, sealed string) (string, error) {
	for _, key := range k {
		if token, ok := key.open(refreshPurpose(ownerID), sealed); ok {
			return token, nil
		}
	}
	return "", errOtherKey
}
