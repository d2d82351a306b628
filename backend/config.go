package backend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// Config is what may be shown of a mount's config. It has no field for a secret.
type Config struct {
	BaseURL          string
	CACert           string
	ClientCert       string
	TLSServerName    string
	RequestTimeout   time.Duration
	VerifyConnection bool
	RotationPeriod   time.Duration
	RenewalData      bool

	TokenID         string    // empty until the server has been asked
	LastRotated     time.Time // zero if never
	NextRotation    time.Time // zero if none is scheduled
	RotationPending bool      // a rotation was interrupted, and will be finished
}

// ConfigChange changes the fields that are not nil.
type ConfigChange struct {
	BaseURL          *string
	Token            *string
	CACert           *string
	ClientCert       *string
	ClientKey        *string
	TLSServerName    *string
	RequestTimeout   *time.Duration
	VerifyConnection *bool
	RotationPeriod   *time.Duration
	RenewalData      *bool
}

// Config returns the mount's config, or nil if it has none.
func (e *Engine) Config(ctx context.Context, s logical.Storage) (*Config, error) {
	st, err := loadState(ctx, s)
	if err != nil || st.Active == nil {
		return nil, err
	}
	return st.Active.view(), nil
}

func (s *settings) view() *Config {
	return &Config{
		BaseURL:          s.Endpoint.BaseURL,
		CACert:           s.Endpoint.CACert,
		ClientCert:       s.Endpoint.ClientCert,
		TLSServerName:    s.Endpoint.ServerName,
		RequestTimeout:   s.Endpoint.Timeout,
		VerifyConnection: s.Verify,
		RotationPeriod:   s.RotationPeriod,
		RenewalData:      s.RenewalData,
		TokenID:          s.Root.ID,
		LastRotated:      s.LastRotated,
		NextRotation:     s.nextRotation(),
		RotationPending:  s.Rotating || s.Predecessor != nil,
	}
}

// WriteConfig checks a change, against the server too, and only then stores it.
func (e *Engine) WriteConfig(ctx context.Context, s logical.Storage, change ConfigChange) (warnings []string, err error) {
	err = e.changeState(ctx, s, func(st *state) error {
		next, err := st.changed(change, e.now())
		if err != nil {
			return err
		}
		// A time-out can be changed, and rotation turned off, while the server is down.
		if next.Verify && change.needsServer() {
			if warnings, err = next.verify(ctx); err != nil {
				return err
			}
		}
		if next.Endpoint.exposed() {
			warnings = append(warnings, "base_url is http://, so tokens cross the network unencrypted")
		}
		if next.Endpoint.Timeout > hostTimeout {
			warnings = append(warnings, "request_timeout is above 90s, when a host cancels a request unless its max_request_duration is raised")
		}
		return e.putInForce(ctx, s, st, next)
	})
	return warnings, err
}

// DeleteConfig removes the config. Leases can still be revoked afterwards, but not renewed.
func (e *Engine) DeleteConfig(ctx context.Context, s logical.Storage) error {
	return e.changeState(ctx, s, func(st *state) error { return e.putInForce(ctx, s, st, nil) })
}

func (e *Engine) putInForce(ctx context.Context, s logical.Storage, st *state, next *settings) error {
	st.replace(next, e.now())
	if err := e.saveState(ctx, s, st); err != nil {
		return err
	}
	// The old server may be gone for good, and must not hold up the write that moves away from it.
	ctx, cancel := context.WithTimeout(ctx, promptCleanupTimeout)
	defer cancel()
	if err := e.cleanUp(ctx, s, st); err != nil {
		e.log.Warn("a former root token is not cleaned up yet; retrying every minute", "error", err)
	}
	return nil
}

func (c ConfigChange) needsServer() bool {
	return cmp.Or(c.BaseURL, c.Token, c.CACert, c.ClientCert, c.ClientKey, c.TLSServerName) != nil ||
		c.VerifyConnection != nil || c.RotationPeriod != nil && *c.RotationPeriod > 0
}

// changed returns the settings that change would put in force.
func (st *state) changed(change ConfigChange, now time.Time) (*settings, error) {
	next := settings{Verify: true}
	assign(&next, st.Active)
	assign(&next.Verify, change.VerifyConnection)
	assign(&next.RotationPeriod, change.RotationPeriod)
	assign(&next.RenewalData, change.RenewalData)

	var found problems
	next.Endpoint.apply(change, &found)
	switch {
	case change.Token != nil:
		found.add("token", next.setToken(textfile.Trim(*change.Token), st.Retired, now))
	case st.Active == nil:
		found.add("token", errors.New("is required"))
	case next.Endpoint.BaseURL != st.Active.Endpoint.BaseURL:
		found.add("token", errors.New("must be given with a new base_url: the stored one is never sent to another address"))
	}
	return &next, found.refusal()
}

func (ep *endpoint) apply(change ConfigChange, found *problems) {
	if change.BaseURL != nil {
		baseURL, err := client.NormalizeURL(*change.BaseURL)
		if len(baseURL) > maxURLLength {
			err = fmt.Errorf("is at most %d bytes long", maxURLLength)
		}
		found.add("base_url", err)
		ep.BaseURL = cmp.Or(baseURL, ep.BaseURL)
	} else if ep.BaseURL == "" {
		found.add("base_url", errors.New("is required"))
	}
	assignText(&ep.CACert, change.CACert)
	assignText(&ep.ClientCert, change.ClientCert)
	assignText(&ep.ClientKey, change.ClientKey)
	assignText(&ep.ServerName, change.TLSServerName)
	assign(&ep.Timeout, change.RequestTimeout)
	ep.Timeout = cmp.Or(ep.Timeout, client.DefaultTimeout)
	ep.check(found)
}

func assignText(field, value *string) {
	if value != nil {
		*field = textfile.Trim(*value)
	}
}

func (s *settings) setToken(value string, retired []string, now time.Time) error {
	switch {
	case !token.WellFormed(value):
		return client.ErrMalformedToken
	case slices.Contains(retired, fingerprint(value)):
		return errors.New("was replaced by a rotation, and the config is kept as it is: leave token out of this write, or give a new one")
	case value != s.Root.Value:
		s.Root, s.Rotating, s.Predecessor = rootToken{Value: value, Since: now}, false, nil
	}
	return nil
}
