package cli

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/loopback"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/terminallogin"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

const (
	loginCallTimeout   = time.Minute
	maxLoginAnswerSize = 64 << 10
)

// loginServer makes the calls that come before there is a token, which the client has no part in.
type loginServer struct {
	url  string
	http *http.Client
}

func newLoginServer(cfg client.Config) loginServer {
	return loginServer{cfg.BaseURL, &http.Client{
		Timeout: loginCallTimeout, Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: cfg.TLS, DisableKeepAlives: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

func (s loginServer) pageURL(request terminallogin.Request) string {
	return s.url + terminallogin.PagePath + "?" + request.Values().Encode()
}

// private reports whether a password may be sent.
func (s loginServer) private() bool {
	u, err := url.Parse(s.url)
	return err == nil && (u.Scheme == "https" || loopback.Is(u.Hostname()))
}

// checkLoginIsOn offers no code, which only a server with login refuses as bad input.
func (s loginServer) checkLoginIsOn(ctx context.Context) error {
	if _, err := s.tradeCode(ctx, terminallogin.Exchange{}); !client.HasCode(err, client.CodeInvalid) {
		return err
	}
	return nil
}

func (s loginServer) tradeCode(ctx context.Context, exchange terminallogin.Exchange) (client.IssuedToken, error) {
	return postForToken(ctx, s, terminallogin.ExchangePath, exchange, nil)
}

func (s loginServer) tradePassword(ctx context.Context, user, password string, order terminallogin.Order) (client.IssuedToken, error) {
	order.TTLSeconds = cmp.Or(order.TTLSeconds, int64(terminallogin.DefaultTTL/time.Second))
	issued, err := postForToken(ctx, s, client.APIPath+"/tokens", order, url.UserPassword(user, password))
	if client.HasCode(err, client.CodeUnauthenticated) {
		err = errors.New("the user name or password is wrong, the user is disabled, or the server has neither LDAP nor a password file")
	}
	return issued, err
}

func postForToken[In any](ctx context.Context, s loginServer, path string, in In, basic *url.Userinfo) (issued client.IssuedToken, err error) {
	body, err := json.Marshal(in)
	if err != nil {
		return issued, err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, s.url+path, bytes.NewReader(body))
	if err != nil {
		return issued, err
	}
	req.Header.Set("Content-Type", "application/json")
	if password, ok := basic.Password(); ok {
		req.SetBasicAuth(basic.Username(), password)
	}
	resp, err := s.http.Do(req)
	if err != nil {
		return issued, err
	}
	defer resp.Body.Close()
	answer, refusal := json.NewDecoder(io.LimitReader(resp.Body, maxLoginAnswerSize)), &client.Error{}
	switch {
	case resp.StatusCode == http.StatusCreated && answer.Decode(&issued) == nil && token.WellFormed(issued.Token):
		return issued, nil
	case resp.StatusCode >= http.StatusBadRequest && answer.Decode(refusal) == nil && refusal.Code != "":
		return client.IssuedToken{}, refusal
	}
	return client.IssuedToken{}, fmt.Errorf("the answer (%d) is not the auth API's: check ARTIFACTAPI_URL", resp.StatusCode)
}
