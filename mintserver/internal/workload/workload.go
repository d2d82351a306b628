// Package workload verifies the identity tokens of pipelines and pods, and finds the trust that one
// answers to.
//
// Invariant: it contacts only what a trust names, and what it remembers of a token counts only while
// the trusts of its issuer and their keys stay the same.
package workload

import (
	"context"
	"log/slog"
	"net/netip"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/replica"
)

const (
	// refusalLife is how long a refusal is remembered, unless a trust or a key changes.
	refusalLife = 10 * time.Second
	// undecidedLife is the Retry-After of an answer that could not be decided.
	undecidedLife = time.Second

	// Anyone can cause a refusal, so only so many are logged.
	loggedEachSecond = 10
	loggedBurst      = 100
)

// errUndecided names no issuer: anyone may see it.
var errUndecided = refusal.Unavailable("the identity token cannot be verified just now")

// Verifier is one server's knowledge of identity tokens and their issuers' keys.
type Verifier struct {
	replica           *replica.Replica
	keys              *keyring
	accepted, refused *shelf
	log               *slog.Logger
	logged            *rate.Limiter
	metOurs           atomic.Bool
}

// New returns a verifier, which must be closed. bearerFiles holds a token for each origin that wants one.
func New(r *replica.Replica, bearerFiles map[Origin]string, log *slog.Logger) *Verifier {
	return &Verifier{
		replica: r, keys: newKeyring(bearerFiles, r.Now, log), accepted: newShelf(acceptedRoom), refused: newShelf(refusedRoom),
		log: log, logged: rate.NewLimiter(loggedEachSecond, loggedBurst),
	}
}

// Close ends the fetches under way.
func (v *Verifier) Close() { v.keys.close() }

// Pass is what an accepted identity token gives. Requests share it, and must not change it.
type Pass struct {
	// Token is stored nowhere. Its ID names the trust and the job.
	Token replica.Token
	Trust *model.Trust
	Job   string // names the bearer
	// values are the claims that went into the scope.
	values map[string]string
}

func newPass(t *model.Trust, job string, scope acl.Scope, values map[string]string) *Pass {
	return &Pass{Trust: t, Job: job, values: values, Token: replica.Token{
		ID: "trust:" + t.Name + " " + job, Label: job, Kind: client.TokenIdentity, Principal: t.Account, OwnerID: model.TiedOwnerID(t.OwnerID, t.ID), Scope: scope,
	}}
}

// owner is nil if the account is disabled or gone.
func (p *Pass) owner(m *model.Model) *model.Owner {
	if o := m.Owners[p.Trust.Account]; o != nil && o.ID == p.Trust.OwnerID && !o.Disabled {
		return o
	}
	return nil
}

// finding is what is remembered of a verdict, with all that it rests on.
type finding struct {
	pass      *Pass // nil for a refusal
	undecided bool
	// ours stays set after a trust has gone, so that the jobs which it leaves behind leak no token.
	ours bool

	issuer           string
	trusts           []*model.Trust
	keysVersion      uint64
	until, keepUntil time.Time
}

// standing reports whether a finding still holds, and returns the owner if it gives one.
func (v *Verifier) standing(f *finding, now time.Time) (owner *model.Owner, holds bool) {
	if f == nil || !now.Before(f.until) || f.keysVersion != v.keys.version.Load() {
		return nil, false
	}
	v.replica.Read(func(m *model.Model) {
		// The model replaces the list whenever one of them changes.
		trusts := m.TrustsOfIssuer(f.issuer)
		if holds = len(trusts) == len(f.trusts) && (len(trusts) == 0 || &trusts[0] == &f.trusts[0]); holds && f.pass != nil {
			owner = f.pass.owner(m)
		}
	})
	return owner, holds
}

func (v *Verifier) recall(sent string) *finding {
	if f := v.accepted.get(sent); f != nil {
		return f
	}
	return v.refused.get(sent)
}

func (v *Verifier) remember(sent string, f *finding, now time.Time) {
	if f.pass != nil {
		v.refused.remove(sent)
		v.accepted.put(sent, f, now)
	} else {
		v.accepted.remove(sent)
		v.refused.put(sent, f, now)
	}
}

// Find returns what an identity token gives, and its account, or neither. sent is the token, or an
// Authorization header that may hold one. The error says that it cannot tell.
func (v *Verifier) Find(ctx context.Context, sent string, from netip.Addr) (*Pass, *model.Owner, error) {
	now, err := v.replica.AdmitNow(ctx)
	if err != nil {
		return nil, nil, err
	}
	f := v.recall(sent)
	owner, holds := v.standing(f, now)
	if !holds {
		text := token.FromHeader(sent).Identity
		if text == "" {
			return nil, nil, nil
		}
		f = v.recall(text)
		if owner, holds = v.standing(f, now); !holds {
			if f, owner, err = v.examine(ctx, text, f, from); err != nil {
				return nil, nil, err
			}
			v.remember(text, f, now)
		}
		v.remember(sent, f, now)
	}
	switch {
	case f.undecided:
		return nil, nil, errUndecided
	case owner == nil:
		return nil, nil, nil
	}
	return f.pass, owner, nil
}

// examine judges a token anew. before is what was found last time, or nil.
func (v *Verifier) examine(ctx context.Context, text string, before *finding, from netip.Addr) (*finding, *model.Owner, error) {
	f := &finding{keysVersion: v.keys.version.Load()}
	verdict := v.Judge(ctx, text, func(m *model.Model, issuer string) []*model.Trust {
		f.issuer, f.trusts = issuer, m.TrustsOfIssuer(issuer)
		return f.trusts
	})
	if verdict.signatures.failures != nil {
		f.keysVersion = verdict.signatures.version
	}
	if f.ours = len(f.trusts) > 0 || before != nil && before.ours || v.meantForUs(text); f.ours {
		v.metOurs.Store(true)
	}
	var owner *model.Owner
	var err error
	if f.pass, owner, err = v.conclude(ctx, verdict, f.ours, from); err != nil && !verdict.undecided() {
		return nil, nil, err
	}
	f.undecided, f.until = verdict.undecided(), verdict.holdsUntil(v.replica.Now())
	if f.keepUntil = f.until; f.pass != nil {
		f.keepUntil = verdict.id.expiry()
	} else if before != nil && before.keepUntil.After(f.keepUntil) {
		f.keepUntil = before.keepUntil
	}
	return f, owner, nil
}

// Admit is [Verifier.Find] for an exchange, which may name its trust, and is never answered from memory.
func (v *Verifier) Admit(ctx context.Context, text, trustName string, from netip.Addr) (*Pass, *model.Owner, error) {
	if err := v.replica.Ready(ctx); err != nil {
		return nil, nil, err
	}
	verdict := v.Judge(ctx, text, (*model.Model).TrustsOfIssuer)
	if trustName != "" {
		verdict.keepOnly(trustName)
	}
	pass, owner, err := v.conclude(ctx, verdict, true, from)
	if owner == nil {
		return nil, nil, err
	}
	return pass, owner, nil
}

// conclude turns a verdict into a pass, or into a line of the log. A pass without an owner is no good now.
func (v *Verifier) conclude(ctx context.Context, verdict Verdict, logged bool, from netip.Addr) (pass *Pass, owner *model.Owner, err error) {
	// The keys may have taken longer than the lease lasts, and the trust may have gone meanwhile.
	if _, err := v.replica.Admit(ctx); err != nil {
		return nil, nil, err
	}
	if o := verdict.Chosen; o != nil {
		pass = newPass(o.Trust, verdict.id.job(), o.Scope, o.Trust.ScopeValues(verdict.id.claims))
		pass.Token.ExpiresAt = verdict.id.expiry()
		if pass.Token.CreatedAt = v.replica.Now(); verdict.id.registered.IssuedAt != nil {
			pass.Token.CreatedAt = verdict.id.registered.IssuedAt.Time().UTC()
		}
		v.replica.Read(func(m *model.Model) {
			if m.TrustByID(o.Trust.ID) != nil {
				owner = pass.owner(m)
			}
		})
		if owner != nil {
			return pass, owner, nil
		}
		verdict.Reason = errDisabled
	}
	if logged && v.logged.Allow() {
		v.log.Warn("refused an identity token", "issuer", verdict.Issuer, "job", verdict.id.job(),
			"verified", verdict.signatures.vouched, "address", from, "reason", verdict.explain())
	}
	if verdict.undecided() {
		return nil, nil, errUndecided
	}
	return pass, nil, nil
}
