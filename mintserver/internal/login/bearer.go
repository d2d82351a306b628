package login

import (
	"context"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

const (
	bearerLife = 5 * time.Minute
	// bearerReserve is above the minute for which a container client is told to keep a token.
	bearerReserve = 2 * time.Minute
)

// bearerCache holds each user's latest token, because container clients ask for one with every command.
type bearerCache = lru.Cache[string, client.IssuedToken]

// Bearer returns a short-lived personal token for a caller that [Service.Password] returned.
func (s *Service) Bearer(ctx context.Context, caller authority.Caller) (string, error) {
	user := string(caller.Principal)
	if last, ok := s.bearers.Get(user); ok && last.ExpiresAt.Sub(s.authority.Now()) > bearerReserve {
		if holder, err := s.authority.Authenticate(ctx, last.Token, caller.Address); err == nil && holder.Authenticated() {
			return last.Token, nil
		}
	}
	issued, err := s.authority.Tokens.CreateToken(ctx, caller, client.CreateTokenRequest{Label: "container client", TTLSeconds: s.personalTTL(bearerLife)})
	if err != nil {
		return "", err
	}
	s.bearers.Add(user, issued)
	return issued.Token, nil
}

// personalTTL is life in seconds, or the server's limit if that is less.
func (s *Service) personalTTL(life time.Duration) *int64 {
	return new(int64(min(life, s.authority.MaxPersonalTTL()) / time.Second))
}
