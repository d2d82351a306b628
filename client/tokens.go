package client

import (
	"context"
	"errors"
	"iter"
	"net/http"
	"net/url"
	"time"

	"github.com/google/uuid"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// MaxTTL is the longest lifetime that can be asked for.
const MaxTTL = 365 * 24 * time.Hour

// cleanupTimeout limits the revoke that follows a lost answer.
const cleanupTimeout = 5 * time.Second

// TokenKind says how a token came to be and how it ends.
type TokenKind string

// The kinds of token.
const (
	TokenDynamic  TokenKind = "dynamic"  // minted for a lease
	TokenStatic   TokenKind = "static"   // an account's, until revoked or an optional expiry
	TokenPersonal TokenKind = "personal" // a user's, until its expiry
	TokenSession  TokenKind = "session"  // behind a login cookie
	TokenIdentity TokenKind = "identity" // an issuer's, which a trust accepts; only in whoami
)

// Token describes a token without revealing it.
type Token struct {
	ID             string     `json:"id"`
	Kind           TokenKind  `json:"kind" enum:"dynamic,static,personal,session,identity"`
	Principal      string     `json:"principal"`
	ServiceAccount string     `json:"service_account,omitempty"`
	Label          string     `json:"label"`
	Scope          []string   `json:"scope" nullable:"false"`
	CreatedAt      time.Time  `json:"created_at"`
	ExpiresAt      *time.Time `json:"expires_at"`
	LastUsedAt     *time.Time `json:"last_used_at" doc:"Written in batches, so it may lag by a minute"`
	PredecessorID  string     `json:"predecessor_id,omitempty" doc:"The token whose rotation made this one, which may be gone; not in whoami"`
	LineID         string     `json:"line_id,omitempty" doc:"The id of the first token in its line of rotations; not in whoami"`
	Trust          string     `json:"trust,omitempty" doc:"The trust that it came from, and with which it ends"`
}

// IssuedToken is a new token. The server never shows it again.
type IssuedToken struct {
	ID             string     `json:"id"`
	Token          string     `json:"token"`
	RevokeSecret   string     `json:"revoke_secret" doc:"Good for nothing but revoking this token"`
	Principal      string     `json:"principal"`
	ServiceAccount string     `json:"service_account,omitempty"`
	ExpiresAt      *time.Time `json:"expires_at"`
	Warning        string     `json:"warning,omitempty" doc:"The entries of the scope that probably miss their aim, one to a line"`
}

// MintRequest asks for a dynamic token.
type MintRequest struct {
	ServiceAccount string   `json:"service_account"`
	TTLSeconds     int64    `json:"ttl_seconds" doc:"From 1 to 31536000"`
	MaxTTLSeconds  int64    `json:"max_ttl_seconds,omitempty" doc:"How long after now renewals may reach; a year by default"`
	Label          string   `json:"label,omitempty" doc:"At most 512 bytes"`
	Scope          []string `json:"scope,omitempty" doc:"Entries such as read,create:remote/builds/*"`
	ID             string   `json:"id,omitempty" doc:"A UUID, by which to revoke the token if the answer is lost"`
}

// CreateTokenRequest asks for a static token or, from a login session and without an account, a
// personal one.
type CreateTokenRequest struct {
	ServiceAccount string   `json:"service_account,omitempty"`
	TTLSeconds     *int64   `json:"ttl_seconds,omitempty" doc:"From 1 to 31536000; required for a personal token"`
	Label          string   `json:"label,omitempty" doc:"At most 512 bytes"`
	Scope          []string `json:"scope,omitempty" doc:"Entries such as read,create:remote/builds/*"`
	ID             string   `json:"id,omitempty" doc:"A UUID, by which to revoke the token if the answer is lost"`
}

// RotateRequest asks for the successor of the calling token.
type RotateRequest struct {
	ID string `json:"id,omitempty" doc:"A UUID, by which to revoke the successor if the answer is lost"`
}

// RenewRequest sets a dynamic token's remaining life.
type RenewRequest struct {
	TTLSeconds int64 `json:"ttl_seconds" doc:"From now; capped by the token's maximum"`
}

// Renewal is the outcome of a renewal.
type Renewal struct {
	ExpiresAt  time.Time `json:"expires_at"`
	TTLSeconds int64     `json:"ttl_seconds" doc:"The life left, by the server's clock"`
}

// RevokeRequest revokes a token by its revoke secret.
type RevokeRequest struct {
	RevokeSecret string `json:"revoke_secret"`
}

// RevokeByTextRequest revokes a token of which only the text is known.
type RevokeByTextRequest struct {
	Token      string `json:"token"`
	Successors bool   `json:"successors,omitempty" doc:"Also revoke all that rotation has made from it, even if it is gone itself"`
}

// Revocation says which tokens a revoke has ended.
type Revocation struct {
	ID      string   `json:"id" doc:"The token that was named"`
	Revoked []string `json:"revoked" nullable:"false" doc:"The ids of its successors, and its own unless it was gone already"`
}

// TokenFilter narrows a list of tokens. The zero value lists all that the caller may see.
type TokenFilter struct {
	ServiceAccount string
	User           string
}

// Mint makes a dynamic token. If the answer is lost it revokes the token and returns a
// [*LostAnswerError].
func (c *Client) Mint(ctx context.Context, req MintRequest) (IssuedToken, error) {
	return issue(ctx, c, "/tokens:mint", &req.ID, &req)
}

// CreateToken makes a static token. It treats a lost answer as [Client.Mint] does.
func (c *Client) CreateToken(ctx context.Context, req CreateTokenRequest) (IssuedToken, error) {
	return issue(ctx, c, "/tokens", &req.ID, &req)
}

// Rotate makes the successor of the client's static token, which stays valid until it is revoked.
// Another rotation drops a successor that was never used. It treats a lost answer as [Client.Mint] does.
func (c *Client) Rotate(ctx context.Context, req RotateRequest) (IssuedToken, error) {
	return issue(ctx, c, "/tokens:rotate", &req.ID, &req)
}

// issue posts req, in which id is the field that names the new token.
func issue[In any](ctx context.Context, c *Client, path string, id *string, req In) (IssuedToken, error) {
	pickID(id)
	issued, err := post[IssuedToken](ctx, c, path, req)
	if err == nil && !token.WellFormed(issued.Token) {
		err = errNoToken
	}
	switch {
	case err == nil:
		return issued, nil
	case madeNothing(err):
		return IssuedToken{}, err
	}
	return IssuedToken{}, c.revokeLost(ctx, *id, err)
}

func pickID(id *string) {
	if *id == "" {
		*id = uuid.Must(uuid.NewV7()).String() // ids in time order keep the server's index compact
	}
}

// madeNothing reports whether a call that failed is known to have had no effect.
func madeNothing(err error) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.Status < http.StatusInternalServerError || neverSent(err)
}

// revokeLost revokes a token that a call may have made before it failed with cause.
func (c *Client) revokeLost(ctx context.Context, id string, cause error) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanupTimeout)
	defer cancel()
	err := c.Revoke(ctx, id)
	return &LostAnswerError{TokenID: id, Revoked: err == nil || HasCode(err, CodeTokenNotFound), Err: cause}
}

// Renew makes a dynamic token end req.TTLSeconds from now, or at its maximum if that is sooner.
func (c *Client) Renew(ctx context.Context, id string, req RenewRequest) (Renewal, error) {
	return postRepeatable[Renewal](ctx, c, item("/tokens", id)+"/renew", req)
}

// Revoke ends a token on every replica. One that is gone already gives [CodeTokenNotFound].
// Its successors live on: for a token that has leaked, use [Client.RevokeWithSuccessors].
func (c *Client) Revoke(ctx context.Context, id string) error {
	return remove(ctx, c, item("/tokens", id))
}

// RevokeWithSuccessors ends a token and all that rotation has made from it, at any remove. It gives
// [CodeTokenNotFound] only if none of them is alive.
func (c *Client) RevokeWithSuccessors(ctx context.Context, id string) (Revocation, error) {
	return revoke(ctx, c, call{method: http.MethodDelete, path: item("/tokens", id), query: url.Values{"successors": {"true"}}}, none{})
}

// RevokeByText revokes a token by its text, with the client's own right to. Unlike a client that
// holds that token, it also reaches one whose owner is disabled, and the successors of one that is gone.
func (c *Client) RevokeByText(ctx context.Context, req RevokeByTextRequest) (Revocation, error) {
	return revoke(ctx, c, call{method: http.MethodPost, path: "/tokens:revoke", repeatable: true}, req)
}

func revoke[In any](ctx context.Context, c *Client, what call, in In) (Revocation, error) {
	done, err := send[Revocation](ctx, c, what, in)
	if err == nil && len(done.Revoked) == 0 { // a catch-all page that says 200 has not revoked anything
		err = errors.New("the answer names no revoked token: check the server's address")
	}
	return done, err
}

// RevokeWithSecret is [Client.Revoke] by the token's revoke secret. It sends no other credential.
func (c *Client) RevokeWithSecret(ctx context.Context, id, revokeSecret string) error {
	what := call{method: http.MethodPost, path: item("/tokens", id) + "/revoke", repeatable: true, anonymous: true}
	_, err := send[none](ctx, c, what, RevokeRequest{RevokeSecret: revokeSecret})
	return err
}

// Token describes one live token.
func (c *Client) Token(ctx context.Context, id string) (Token, error) {
	return get[Token](ctx, c, item("/tokens", id))
}

// Tokens lists live tokens.
func (c *Client) Tokens(ctx context.Context, filter TokenFilter) iter.Seq2[Token, error] {
	return list[Token](ctx, c, "/tokens", map[string]string{"service_account": filter.ServiceAccount, "user": filter.User})
}
