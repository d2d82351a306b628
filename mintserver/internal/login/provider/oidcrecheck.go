package provider

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

// OAuth has one error for a refresh token that has expired and for one whose person has left. These
// are the words with which a provider may tell them apart; the numbered ones are Entra's.
var (
	saysDisabled = regexp.MustCompile(`(?i)^(AADSTS50057:|(the )?(user|account|user account) (is |has been )?(disabled|blocked|deactivated|suspended)\.?$)`)
	saysGone     = regexp.MustCompile(`(?i)^(AADSTS(50034|500341):|(unknown user|(the )?(user|account|user account) ((is |has been )?deleted|not found|does not exist))\.?$)`)
	// saysSpent is how Dex words an invalid_grant, to which it gives the code invalid_request.
	saysSpent = regexp.MustCompile(`(?i)refresh token.* (expired|is invalid)`)
)

// Recheck trades a refresh token for what the issuer now says. Even with an error, the result holds
// the refresh token to keep, which is empty if the issuer has finished with it.
func (o *OIDC) Recheck(ctx context.Context, known Person) (Person, error) {
	next := Person{RefreshToken: known.RefreshToken}
	subject, ours := o.subjectIn(known.Subject)
	if !ours { // another issuer's token is not for this one to see
		return next, fmt.Errorf("%w: their issuer is neither AUTH_OIDC_ISSUER nor AUTH_OIDC_FORMER_ISSUER", ErrCannotAsk)
	}
	d, err := o.discovery.get(ctx, o.Client, o.IssuerURL)
	switch {
	case known.RefreshToken == "" && (err != nil || !d.offline):
		return next, ErrNeverTells
	case known.RefreshToken == "":
		return next, fmt.Errorf("%w: there is no refresh token, which takes a login with offline_access in AUTH_OIDC_SCOPES", ErrCannotAsk)
	case err != nil:
		return next, err
	}
	ctx = oidc.ClientContext(ctx, o.Client)
	tokens, err := o.refresh(ctx, d, known.RefreshToken)
	if err != nil {
		if err = refreshError(err); errors.Is(err, ErrCannotAsk) {
			next.RefreshToken = ""
		}
		return next, err
	}
	person, err := o.refreshed(ctx, d, tokens, subject)
	// The name only serves to find a person by, and a refresh need not repeat it.
	person.ID, person.RefreshToken = cmp.Or(person.ID, known.ID), tokens.RefreshToken
	person.DisplayName, person.Email = cmp.Or(person.DisplayName, known.DisplayName), cmp.Or(person.Email, known.Email)
	return person, err
}

// subjectIn returns the sub in a stored subject, if that is of this issuer under any of its URLs.
func (o *OIDC) subjectIn(stored string) (string, bool) {
	for _, issuer := range append([]string{o.IssuerURL}, o.FormerIssuers...) {
		if subject, ok := strings.CutPrefix(stored, subjectAt(issuer, "")); ok {
			return subject, true
		}
	}
	return "", false
}

// refresh sends the token a second time only if the client's credentials were refused. Left to guess,
// oauth2 does so after any failure, by when the first request may have used the token up.
func (o *OIDC) refresh(ctx context.Context, d *discovered, token string) (*oauth2.Token, error) {
	config := o.config(d, Attempt{})
	send := func(style oauth2.AuthStyle) (*oauth2.Token, error) {
		config.Endpoint.AuthStyle = style
		return config.TokenSource(ctx, &oauth2.Token{RefreshToken: token}).Token()
	}
	if config.Endpoint.AuthStyle != oauth2.AuthStyleInParams {
		tokens, err := send(oauth2.AuthStyleInHeader)
		refusal, refused := errors.AsType[*oauth2.RetrieveError](err)
		if !refused || overloaded(refusal) || aboutTheGrant(refusal) {
			return tokens, err
		}
	}
	return send(oauth2.AuthStyleInParams)
}

func aboutTheGrant(refusal *oauth2.RetrieveError) bool {
	return !overloaded(refusal) &&
		(refusal.ErrorCode == "invalid_grant" || refusal.ErrorCode == "invalid_request" && saysSpent.MatchString(refusal.ErrorDescription))
}

func refreshError(err error) error {
	switch refusal, refused := errors.AsType[*oauth2.RetrieveError](err); {
	case !refused || !aboutTheGrant(refusal):
		return exchangeError(err)
	case saysDisabled.MatchString(refusal.ErrorDescription):
		return ErrDisabled
	case saysGone.MatchString(refusal.ErrorDescription):
		return ErrGone
	}
	return fmt.Errorf("%w: the issuer refuses the refresh token, and does not say that the person has left", ErrCannotAsk)
}

// refreshed reads an answer to a refresh, which may lack an ID token.
func (o *OIDC) refreshed(ctx context.Context, d *discovered, tokens *oauth2.Token, subject string) (Person, error) {
	var said claims
	if rawIDToken(tokens) != "" {
		id, err := o.verify(ctx, d, tokens, &said)
		if err != nil {
			return Person{}, verifyError(err)
		}
		if id.Subject != subject {
			return Person{}, fmt.Errorf("%w: the refreshed ID token is about someone else", ErrBadAnswer)
		}
	} else if d.UserInfoEndpoint() == "" {
		return Person{}, fmt.Errorf("%w: it holds no ID token", ErrBadAnswer)
	}
	sources, err := o.complete(ctx, d, tokens, subject, said)
	if err != nil && (said == nil || !errors.Is(err, errUserInfoRefused)) {
		return Person{}, err
	}
	return o.person(subject, sources)
}
