package source

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const (
	actionsTimeout  = 20 * time.Second
	actionsAttempts = 3
	maxActionsBody  = 1 << 20
)

// Actions asks GitHub's or Forgejo's runner for the job's identity token.
type Actions struct {
	RequestURL, RequestToken string
	Audience                 string
}

// Key differs from job to job, as the request token does.
func (a Actions) Key() string {
	return fmt.Sprintf("actions %q %q %q", a.RequestURL, a.RequestToken, a.Audience)
}

// Fetch gets a new token each time, since one lives for minutes.
func (a Actions) Fetch(ctx context.Context) (string, error) {
	target, err := url.Parse(a.RequestURL)
	if err != nil || target.Host == "" || target.Scheme != "https" && target.Scheme != "http" {
		return "", errors.New("ACTIONS_ID_TOKEN_REQUEST_URL is not a URL")
	}
	target.RawQuery = strings.TrimPrefix(target.RawQuery+"&audience="+url.QueryEscape(a.Audience), "&")
	for attempt := 1; ; attempt++ {
		secret, err := a.ask(ctx, target.String())
		if err == nil {
			return secret, nil
		}
		if _, final := errors.AsType[FinalError](err); final || attempt == actionsAttempts || !sleep(ctx, time.Duration(attempt)*shortestPause) {
			return "", fmt.Errorf("asking %s for the job's identity token: %w", target.Host, err)
		}
	}
}

// ask quotes neither the URL nor the answer in an error, since both may hold secrets.
func (a Actions) ask(ctx context.Context, target string) (string, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, target, nil)
	if err != nil {
		return "", FinalError{errors.New("the request cannot be made")}
	}
	req.Header.Set("Authorization", "Bearer "+a.RequestToken)
	req.Header.Set("Accept", "application/json")
	runner := http.Client{Timeout: actionsTimeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	resp, err := runner.Do(req)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err
	}
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		err = fmt.Errorf("the answer is %d %s", resp.StatusCode, http.StatusText(resp.StatusCode))
		if resp.StatusCode < http.StatusInternalServerError && resp.StatusCode != http.StatusTooManyRequests {
			err = FinalError{err}
		}
		return "", err
	}
	var answer struct{ Value string }
	if json.NewDecoder(io.LimitReader(resp.Body, maxActionsBody)).Decode(&answer) != nil || answer.Value == "" {
		return "", FinalError{errors.New("the answer holds no token")}
	}
	return answer.Value, nil
}
