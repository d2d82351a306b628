package provider

import (
	"cmp"
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

// OIDC logs people in by the authorization code flow with PKCE.
type OIDC struct {
	IssuerURL              string
	ClientID, ClientSecret string
	UserClaim, GroupsClaim string
	// Scopes are asked for besides openid. Without any, the provider's own list decides.
	Scopes []string
	Rules  GroupRules
	Client *http.Client // from [NewHTTPClient]

	discovery discovery
}

func (o *OIDC) config(d *discovered, attempt Attempt) *oauth2.Config {
	scopes := o.Scopes
	if len(scopes) == 0 {
		scopes = d.scopes
	}
	others := slices.DeleteFunc(slices.Clone(scopes), func(scope string) bool { return scope == oidc.ScopeOpenID })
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

// AuthorizationURL is where to send the browser.
func (o *OIDC) AuthorizationURL(ctx context.Context, attempt Attempt) (string, error) {
	d, err := o.discovery.get(ctx, o.Client, o.IssuerURL)
	if err != nil {
		return "", err
	}
	return o.config(d, attempt).AuthCodeURL(attempt.State, oidc.Nonce(attempt.Nonce), oauth2.S256ChallengeOption(attempt.Verifier)), nil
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
	subject, said, err := o.verify(ctx, d, tokens, attempt.Nonce)
	if err != nil {
		return Person{}, verifyError(err)
	}
	sources := []claims{said}
	if (said.find(o.UserClaim) == nil || said.find(o.GroupsClaim) == nil && !said.withheld(o.GroupsClaim)) && d.UserInfoEndpoint() != "" {
		more, err := userInfo(ctx, d, tokens, subject)
		if err != nil {
			return Person{}, err
		}
		sources = append(sources, more)
	}
	return o.person(subject, sources)
}

// exchangeError leaves out the provider's own words, which may repeat the client's secret.
func exchangeError(err error) error {
	refusal, ok := errors.AsType[*oauth2.RetrieveError](err)
	if !ok {
		return fmt.Errorf("%w: redeeming the code: %w", ErrUnavailable, err)
	}
	kind := ErrBadAnswer
	if refusal.Response.StatusCode >= http.StatusInternalServerError {
		kind = ErrUnavailable
	}
	return fmt.Errorf("%w: the token endpoint answered %d %.40q", kind, refusal.Response.StatusCode, refusal.ErrorCode)
}

// verifyError goes by the text, because go-oidc does not wrap a failure to fetch the issuer's keys.
func verifyError(err error) error {
	kind := ErrBadAnswer
	if strings.HasPrefix(err.Error(), "failed to verify signature: fetching keys") {
		kind = ErrUnavailable
	}
	return fmt.Errorf("%w: %w", kind, err)
}

// verify leaves signature, issuer, audience and expiry to go-oidc, and checks what it does not.
func (o *OIDC) verify(ctx context.Context, d *discovered, tokens *oauth2.Token, nonce string) (subject string, said claims, err error) {
	raw, _ := tokens.Extra("id_token").(string)
	if raw == "" {
		return "", nil, errors.New("it holds no ID token")
	}
	id, err := d.Verifier(&oidc.Config{ClientID: o.ClientID}).Verify(ctx, raw)
	if err != nil {
		return "", nil, brief(err)
	}
	if err := id.Claims(&said); err != nil {
		return "", nil, err
	}
	switch party := said.text("azp"); {
	case subtle.ConstantTimeCompare([]byte(id.Nonce), []byte(nonce)) != 1:
		err = errors.New("the ID token's nonce is not this login's")
	case party != "" && party != o.ClientID:
		err = errors.New("the ID token was issued to another client (azp)")
	case id.Subject == "":
		err = errors.New("the ID token has no subject")
	}
	return id.Subject, said, err
}

func userInfo(ctx context.Context, d *discovered, tokens *oauth2.Token, subject string) (said claims, err error) {
	info, err := d.UserInfo(ctx, oauth2.StaticTokenSource(tokens))
	if err == nil {
		err = info.Claims(&said)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: userinfo: %.300s", ErrUnavailable, strings.ReplaceAll(err.Error(), tokens.AccessToken, "[access token]"))
	}
	if info.Subject != subject {
		return nil, fmt.Errorf("%w: userinfo is about someone else than the ID token", ErrBadAnswer)
	}
	return said, nil
}

// person takes each claim from the first of sources that has it.
func (o *OIDC) person(subject string, sources []claims) (Person, error) {
	with := func(name string) claims {
		if i := slices.IndexFunc(sources, func(c claims) bool { return c.find(name) != nil }); i >= 0 {
			return sources[i]
		}
		return nil
	}
	text := func(name string) string { return with(name).text(name) }
	id, email := text(o.UserClaim), text("email")
	unverified := with("email_verified").is("email_verified", "false")
	if unverified {
		email = ""
	}
	switch {
	case id == "":
		return Person{}, fmt.Errorf("%w: it has no claim %q to name the user by", ErrBadAnswer, o.UserClaim)
	case o.UserClaim == "email" && unverified:
		return Person{}, fmt.Errorf("%w: the user is named by an e-mail address that is not verified", ErrBadAnswer)
	case with(o.GroupsClaim) == nil && slices.ContainsFunc(sources, func(c claims) bool { return c.withheld(o.GroupsClaim) }):
		return Person{}, ErrTooManyGroups
	}
	groups, err := with(o.GroupsClaim).list(o.GroupsClaim)
	return Person{
		ID: id, Subject: o.IssuerURL + " " + subject, // a subject is unique only within its issuer
		DisplayName: cmp.Or(text("name"), text("preferred_username"), email), Email: email, Groups: o.Rules.Apply(groups),
	}, err
}
