package provider

import (
	"cmp"
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

// OIDC logs people in by the authorization code flow with PKCE.
type OIDC struct {
	IssuerURL              string
	FormerIssuers          []string // URLs that the same issuer has had
	ClientID, ClientSecret string
	UserClaim, GroupsClaim string
	// Scopes are asked for besides openid. Without any, the provider's own list decides.
	Scopes []string
	Rules  GroupRules
	Client *http.Client // from [NewHTTPClient]
	Logger *slog.Logger

	discovery discovery
}

func (o *OIDC) config(d *discovered, attempt Attempt) *oauth2.Config {
	scopes := o.Scopes
	if len(scopes) == 0 {
		scopes = d.scopes
	}
	others := slices.DeleteFunc(slices.Clone(scopes), func(scope string) bool {
		return scope == oidc.ScopeOpenID || attempt.Online && scope == oidc.ScopeOfflineAccess
	})
	// Left to guess, oauth2 sends the code with Basic credentials first, and a code is good for one use.
	endpoint := d.Endpoint()
	if o.ClientSecret == "" || slices.Contains(d.authMethods, "client_secret_post") && !slices.Contains(d.authMethods, "client_secret_basic") {
		endpoint.AuthStyle = oauth2.AuthStyleInParams
	}
	return &oauth2.Config{
		ClientID: o.ClientID, ClientSecret: o.ClientSecret, Endpoint: endpoint,
		RedirectURL: attempt.RedirectURL, Scopes: append([]string{oidc.ScopeOpenID}, others...),
	}
}

// AsksOffline reports whether an attempt asks for offline_access, unless it is [Attempt.Online].
func (o *OIDC) AsksOffline() bool { return slices.Contains(o.Scopes, oidc.ScopeOfflineAccess) }

// AuthorizationURL is where to send the browser.
func (o *OIDC) AuthorizationURL(ctx context.Context, attempt Attempt) (string, error) {
	d, err := o.discovery.get(ctx, o.Client, o.IssuerURL)
	if err != nil {
		return "", err
	}
	options := []oauth2.AuthCodeOption{oidc.Nonce(attempt.Nonce), oauth2.S256ChallengeOption(attempt.Verifier)}
	if attempt.Prompt {
		options = append(options, oauth2.SetAuthURLParam("prompt", "login"))
	}
	return o.config(d, attempt).AuthCodeURL(attempt.State, options...), nil
}

// Redeem trades the code that the browser brought back for the person.
func (o *OIDC) Redeem(ctx context.Context, attempt Attempt, code string) (Person, error) {
	d, err := o.discovery.get(ctx, o.Client, o.IssuerURL)
	if err != nil {
		return Person{}, err
	}
	ctx = oidc.ClientContext(ctx, o.Client)
	tokens, err := o.config(d, attempt).Exchange(ctx, code, oauth2.VerifierOption(attempt.Verifier))
	if err != nil {
		return Person{}, exchangeError(err)
	}
	var said claims
	id, err := o.verify(ctx, d, tokens, &said)
	if err == nil && subtle.ConstantTimeCompare([]byte(id.Nonce), []byte(attempt.Nonce)) != 1 {
		err = errors.New("the ID token's nonce is not this login's")
	}
	if err != nil {
		return Person{}, verifyError(err)
	}
	sources, err := o.complete(ctx, d, tokens, id.Subject, said)
	if errors.Is(err, errUserInfoRefused) && said.find(o.UserClaim) != nil {
		o.Logger.Warn("a person logs in without groups: the ID token has none, and userinfo cannot be read", "user", said.text(o.UserClaim),
			"error", err, "cure", "have the provider put AUTH_OIDC_GROUPS_CLAIM in the ID token")
	} else if err != nil {
		return Person{}, err
	}
	person, err := o.person(id.Subject, sources)
	switch {
	case o.UserClaim == "email" && sources.unverified():
		return Person{}, ErrUnverified
	case err == nil && person.ID == "":
		return Person{}, fmt.Errorf("%w: it has no claim %q to name the user by", ErrBadAnswer, o.UserClaim)
	}
	person.RefreshToken = tokens.RefreshToken
	return person, err
}

// exchangeError leaves out the provider's own words, which may repeat the client's secret.
func exchangeError(err error) error {
	refusal, ok := errors.AsType[*oauth2.RetrieveError](err)
	if !ok {
		return fmt.Errorf("%w: the token endpoint: %w", ErrUnavailable, err)
	}
	kind := ErrBadAnswer
	if overloaded(refusal) {
		kind = ErrUnavailable
	} else if refusal.ErrorCode == "not_allowed" || refusal.ErrorCode == "invalid_scope" { // the first is Keycloak's
		kind = fmt.Errorf("%w: %w", kind, ErrScopeRefused)
	}
	return fmt.Errorf("%w: the token endpoint answered %d %.40q", kind, refusal.Response.StatusCode, refusal.ErrorCode)
}

// overloaded reports whether a refusal is about the issuer's own state, and not about the request.
func overloaded(refusal *oauth2.RetrieveError) bool {
	return refusal.Response.StatusCode >= http.StatusInternalServerError || refusal.Response.StatusCode == http.StatusTooManyRequests
}

// verifyError goes by the text, because go-oidc does not wrap a failure to fetch the issuer's keys.
func verifyError(err error) error {
	kind := ErrBadAnswer
	if strings.HasPrefix(err.Error(), "failed to verify signature: fetching keys") {
		kind = ErrUnavailable
	}
	return fmt.Errorf("%w: %w", kind, err)
}

func rawIDToken(tokens *oauth2.Token) string {
	raw, _ := tokens.Extra("id_token").(string)
	return raw
}

// verify leaves signature, issuer, audience and expiry to go-oidc, and checks the rest but for the nonce.
func (o *OIDC) verify(ctx context.Context, d *discovered, tokens *oauth2.Token, said *claims) (*oidc.IDToken, error) {
	raw := rawIDToken(tokens)
	if raw == "" {
		return nil, errors.New("it holds no ID token")
	}
	id, err := d.Verifier(&oidc.Config{ClientID: o.ClientID}).Verify(ctx, raw)
	if err != nil {
		return nil, brief(err)
	}
	if err := id.Claims(said); err != nil {
		return nil, err
	}
	switch party := said.text("azp"); {
	case party != "" && party != o.ClientID:
		err = errors.New("the ID token was issued to another client (azp)")
	case id.Subject == "":
		err = errors.New("the ID token has no subject")
	}
	return id, err
}

// complete adds userinfo to an ID token's claims if they lack something. With an error it returns those alone.
func (o *OIDC) complete(ctx context.Context, d *discovered, tokens *oauth2.Token, subject string, said claims) (sources, error) {
	if said.find(o.UserClaim) != nil && (said.find(o.GroupsClaim) != nil || said.withheld(o.GroupsClaim)) || d.UserInfoEndpoint() == "" {
		return sources{said}, nil
	}
	more, err := o.userInfo(ctx, d, tokens, subject)
	return sources{said, more}, err
}

// subjectAt is a [Person.Subject]: a sub is unique only within its issuer.
func subjectAt(issuer, sub string) string { return issuer + " " + sub }

// person has no ID if the claim is missing, or is an address that is not verified.
func (o *OIDC) person(subject string, said sources) (Person, error) {
	if said.with(o.GroupsClaim) == nil && slices.ContainsFunc(said, func(c claims) bool { return c.withheld(o.GroupsClaim) }) {
		return Person{}, ErrTooManyGroups
	}
	groups, err := said.with(o.GroupsClaim).list(o.GroupsClaim)
	person := Person{
		ID: said.text(o.UserClaim), Subject: subjectAt(o.IssuerURL, subject), Email: said.text("email"),
		DisplayName: cmp.Or(said.text("name"), said.text("preferred_username"), said.text("email")), Groups: o.Rules.Apply(groups),
	}
	for _, issuer := range o.FormerIssuers {
		person.Formerly = append(person.Formerly, subjectAt(issuer, subject))
	}
	return person, err
}
