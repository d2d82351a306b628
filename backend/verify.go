package backend

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

var errNotStatic = errors.New("only a static token can be rotated: make one with aapi token create")

// verify asks the server who the root token is, and notes its id.
func (s *settings) verify(ctx context.Context) (warnings []string, err error) {
	c, err := s.dial()
	if err != nil {
		return nil, err
	}
	defer c.Close()
	self, err := identify(ctx, c)
	switch {
	case client.HasCode(err, client.CodeUnauthenticated):
		return nil, refuse("token: the mint server does not accept it, so nothing was saved: it may be revoked or expired, or its account disabled")
	case unreachable(err):
		return nil, explain("the connection could not be verified, so nothing was saved", err)
	case err != nil:
		return nil, refuse("base_url: the connection could not be verified, so nothing was saved: %v", err)
	case s.RotationPeriod > 0 && self.Token.Kind != client.TokenStatic:
		return nil, refuse("rotation_period: %v", errNotStatic)
	}
	s.Root.ID = self.Token.ID
	return advise(ctx, c, self), nil
}

// identify is Whoami for a caller that must be known by its token, not by its client certificate.
func identify(ctx context.Context, c *client.Client) (client.Identity, error) {
	self, err := c.Whoami(ctx)
	if err == nil && (self.Token == nil || self.Token.ID == "") {
		err = errors.New("the answer does not describe the token: check the server's address")
	}
	return self, err
}

// advise warns of a token that works now but is a poor choice.
func advise(ctx context.Context, c *client.Client, self client.Identity) (warnings []string) {
	if at := self.Token.ExpiresAt; at != nil {
		warnings = append(warnings, fmt.Sprintf("the token expires at %s, and rotation does not extend that", at.UTC().Format(time.RFC3339)))
	}
	mayMint := slices.ContainsFunc(self.Grants, func(g client.Grant) bool {
		return g.Capability == client.Write && g.Effect == client.Allow && strings.HasPrefix(g.PathPattern, "admin/")
	})
	if !mayMint {
		return append(warnings, fmt.Sprintf("%s cannot mint yet: grant it write on admin/principals/<account>", self.Principal))
	}
	answer, err := c.Check(ctx, client.CheckRequest{Checks: []client.Question{{Resource: "admin/principals/admin", Capability: client.Write}}})
	if err == nil && len(answer.Results) == 1 && answer.Results[0].Allowed {
		warnings = append(warnings, "the token can mint for admin, so whoever may write a role here can administer the mint server")
	}
	return warnings
}
