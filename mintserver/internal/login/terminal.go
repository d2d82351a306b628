package login

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/terminallogin"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// CodeLife is how long the code of [Service.ApproveTerminal] can be used.
const CodeLife = 2 * time.Minute

// TerminalRequest is what aapi login asks a person to confirm. Whoever made the link chose all of it.
type TerminalRequest struct {
	terminallogin.Request
	// TTL is how long the token will live.
	TTL time.Duration
}

// ParseTerminal reads the query of the confirmation page, or the form that repeats its Values.
// Its error is a refusal.
func (s *Service) ParseTerminal(values url.Values) (TerminalRequest, error) {
	request, err := terminallogin.Parse(values)
	if err != nil {
		return TerminalRequest{}, refusal.New(http.StatusBadRequest, client.CodeInvalid, "%v", err)
	}
	var p refusal.Problems
	_, err = acl.ParseScope(request.Scope)
	p.Add("scope", err)
	seconds := s.tokenTTL(request.Order)
	if most := s.authority.MaxPersonalTTL(); seconds > int64(most/time.Second) {
		p.Add("ttl", fmt.Errorf("a personal token lives %g days at most: run aapi login with a shorter --ttl", most.Hours()/24))
	}
	if len(TerminalPath+"?"+request.Values().Encode()) > maxRedirectLength {
		p.Add("scope", errors.New("is too long for a link: make this token in the console"))
	}
	return TerminalRequest{request, time.Duration(seconds) * time.Second}, p.Err()
}

func (s *Service) tokenTTL(order terminallogin.Order) int64 {
	if order.TTLSeconds == 0 {
		return *s.personalTTL(terminallogin.DefaultTTL)
	}
	return order.TTLSeconds
}

// codePurpose binds a code to the verifier and to the very order that the person saw.
func codePurpose(challenge string, order terminallogin.Order) string {
	return "code?" + terminallogin.Request{Challenge: challenge, Order: order}.Values().Encode()
}

// ApproveTerminal returns the code for a request that the person has confirmed with the POST r.
// Send the browser to request.ReturnURL(code), or show the code if that is empty.
func (s *Service) ApproveTerminal(r *http.Request, request TerminalRequest) (code string, err error) {
	if r.Method != http.MethodPost || s.resolver.CrossSite(r) {
		return "", FailureCrossSite
	}
	caller, _, err := s.Session(r, s.resolver.ClientAddress(r))
	if err != nil {
		return "", err
	}
	if !caller.Authenticated() {
		return "", refusal.New(http.StatusUnauthorized, client.CodeUnauthenticated, "log in first")
	}
	// Nobody learns this token. It is there to be revoked, which succeeds once among all replicas.
	ticket, err := s.authority.Tokens.CreateToken(r.Context(), caller, client.CreateTokenRequest{
		Label: "one-time code of aapi login", TTLSeconds: s.personalTTL(CodeLife),
	})
	if err != nil {
		return "", err
	}
	session, _ := s.readCookie(r, sessionCookie)
	return s.sealer.seal(codePurpose(request.Challenge, request.Order), ticket.ID+" "+session), nil
}

var errBadCode = refusal.New(http.StatusBadRequest, client.CodeInvalid,
	"the code is mistyped, used, expired or meant for another terminal: run aapi login again")

func (s *Service) exchange(ctx context.Context, e terminallogin.Exchange, from netip.Addr) (client.IssuedToken, error) {
	text, ok := s.sealer.open(codePurpose(terminallogin.Challenge(e.Verifier), e.Order), e.Code)
	if !ok {
		return client.IssuedToken{}, errBadCode
	}
	ticket, session, _ := strings.Cut(text, " ")
	caller, err := s.authority.AuthenticateSession(ctx, session, from)
	if err == nil {
		err = s.authority.Tokens.Revoke(ctx, caller, ticket)
	}
	if client.HasCode(err, client.CodeTokenNotFound) || client.HasCode(err, client.CodeUnauthenticated) {
		err = errBadCode
	}
	if err != nil {
		return client.IssuedToken{}, err
	}
	return s.authority.Tokens.CreateToken(ctx, caller, client.CreateTokenRequest{Label: e.Label, Scope: e.Scope, TTLSeconds: new(s.tokenTTL(e.Order))})
}
