package source

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// IdentityToken is where a job or a pod finds the token that its issuer has signed.
type IdentityToken interface {
	// Fetch returns the newest one. An error for which asking again is of no use is a [FinalError].
	Fetch(ctx context.Context) (string, error)
	// Key differs between any two jobs or pods. It may hold secrets.
	Key() string
}

// Given is an identity token that stays the same, as GitLab's does.
type Given string

// Fetch returns it.
func (g Given) Fetch(context.Context) (string, error) { return string(g), nil }

// Key is the token itself.
func (g Given) Key() string { return "token " + string(g) }

// Reread is an identity token that is read for each use, since Kubernetes replaces its file.
type Reread func() (string, error)

// Fetch reads it.
func (r Reread) Fetch(context.Context) (string, error) { return r() }

// Key is the token and not its path, which all pods have in common.
func (r Reread) Key() string {
	secret, _ := r() // Fetch tells of it
	return Given(secret).Key()
}

// Exchange trades an identity token for one of the server's.
type Exchange struct {
	From IdentityToken
	// Name says in an error which identity token is meant.
	Name string
	// Trust picks one of several that match, and may be empty.
	Trust  string
	Server *client.Client
}

// ErrUntrusted says that the server has refused an identity token. It gives its caller no reason.
var ErrUntrusted = errors.New("no trust accepts it, or it has expired: the server's log and aapi trust test say why")

// Identity is the job's own, so that no job or pod finds another's token in a cache that they share.
func (e Exchange) Identity() string { return fmt.Sprintf("exchange %q %s", e.Trust, e.From.Key()) }

// Get makes an exchange.
func (e Exchange) Get(ctx context.Context, scope []string) (Token, error) {
	identity, err := e.From.Fetch(ctx)
	if err != nil {
		return Token{}, err
	}
	if !token.IsIdentity(identity) { // it may be another secret, which the server is not to see
		return Token{}, fmt.Errorf("%s is not an identity token, which has three parts with dots between them", e.Name)
	}
	ctx, done := outlasting(ctx)
	defer done()
	began := time.Now()
	issued, err := e.Server.Exchange(ctx, client.ExchangeRequest{SubjectToken: identity, Trust: e.Trust, Scope: scope})
	if refusal, ok := errors.AsType[*client.Error](err); ok {
		return Token{}, e.explain(refusal)
	}
	if err != nil {
		return Token{}, err
	}
	return Token{
		Secret: issued.AccessToken, ID: issued.ID, Expires: began.Add(time.Duration(issued.ExpiresIn) * time.Second),
		Lease: exchanged{e.Server, issued}, Replaceable: true,
	}, nil
}

func (e Exchange) explain(refusal *client.Error) error {
	err := error(refusal)
	switch refusal.Code {
	case client.CodeUnauthenticated:
		err = ErrUntrusted
	case client.CodeNotFound, client.CodeMethodNotAllowed:
		err = errors.New("this server is too old to have trusts")
	}
	err = fmt.Errorf("exchanging %s: %w", e.Name, err)
	if _, same := e.From.(Given); same && refusal.Status < http.StatusInternalServerError && refusal.Code != client.CodeThrottled {
		return FinalError{err}
	}
	return err
}

type exchanged struct {
	server *client.Client
	issued client.ExchangedToken
}

func (exchanged) Renew(context.Context) (Renewal, error) {
	return Renewal{}, FinalError{errors.New("it came from an exchange")}
}

func (e exchanged) Revoke(ctx context.Context) error {
	return revokeWithSecret(ctx, e.server, e.issued.ID, e.issued.RevokeSecret)
}
