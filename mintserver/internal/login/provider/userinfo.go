package provider

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

var errUserInfoRefused = errors.New("userinfo refuses the access token")

// userInfo is not go-oidc's, which hides the status and refuses an email_verified of null.
func (o *OIDC) userInfo(ctx context.Context, d *discovered, tokens *oauth2.Token, subject string) (claims, error) {
	said, err := o.fetchUserInfo(ctx, d, tokens)
	if err != nil {
		return nil, fmt.Errorf("%w: userinfo: %w", ErrUnavailable, err)
	}
	if said.text("sub") != subject {
		return nil, fmt.Errorf("%w: userinfo is about someone else than the ID token", ErrBadAnswer)
	}
	return said, nil
}

func (o *OIDC) fetchUserInfo(ctx context.Context, d *discovered, tokens *oauth2.Token) (said claims, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, d.UserInfoEndpoint(), nil)
	if err != nil {
		return nil, err
	}
	tokens.SetAuthHeader(request)
	answer, err := o.Client.Do(request)
	if err != nil {
		return nil, err
	}
	defer answer.Body.Close()
	switch answer.StatusCode {
	case http.StatusOK:
	case http.StatusUnauthorized, http.StatusForbidden:
		return nil, fmt.Errorf("%w with %d", errUserInfoRefused, answer.StatusCode)
	default:
		return nil, fmt.Errorf("it answered %d", answer.StatusCode)
	}
	body, err := io.ReadAll(answer.Body)
	if err != nil {
		return nil, err
	}
	if kind, _, _ := mime.ParseMediaType(answer.Header.Get("Content-Type")); kind != "application/jwt" {
		err = json.Unmarshal(body, &said)
		return said, err
	}
	// Only the signature is required of such an answer.
	signed, err := d.Verifier(&oidc.Config{SkipClientIDCheck: true, SkipExpiryCheck: true, SkipIssuerCheck: true}).Verify(ctx, string(body))
	if err != nil {
		return nil, brief(err)
	}
	err = signed.Claims(&said)
	return said, err
}
