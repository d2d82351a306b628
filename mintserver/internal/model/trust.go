package model

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
)

// Trust says which identity tokens act as an account.
type Trust struct {
	Name string `json:"name"`
	// ID is in every token that came from the trust. Narrowing the trust gives it a new one, which ends them.
	ID          string        `json:"id"`
	Description string        `json:"description,omitempty"`
	Account     acl.Principal `json:"account"`
	// OwnerID is the account's, so that the trust cannot pass to another account of that name.
	OwnerID string `json:"owner_id"`
	trust.Rule
	History   trust.History `json:"history,omitempty"`
	CreatedAt time.Time     `json:"created_at"`
}

// TrustsOfIssuer returns the trusts for tokens with this iss, oldest first. The list never changes, so
// it may be kept after the lock is released.
func (m *Model) TrustsOfIssuer(issuer string) []*Trust { return m.trustsByIssuer[issuer] }

// TrustsOfAccount is [Model.TrustsOfIssuer] for the trusts that act as an account.
func (m *Model) TrustsOfAccount(account acl.Principal) []*Trust { return m.trustsByAccount[account] }

func (m *Model) setTrust(t *Trust, present bool) {
	if old := m.Trusts[t.Name]; old != nil {
		delete(m.trustsByID, old.ID)
		setListed(m.trustsByIssuer, old.Issuer, old, false)
		setListed(m.trustsByAccount, old.Account, old, false)
	}
	set(m.Trusts, t.Name, t, present)
	if present {
		m.trustsByID[t.ID] = t
		setListed(m.trustsByIssuer, t.Issuer, t, true)
		setListed(m.trustsByAccount, t.Account, t, true)
	}
}

// setListed replaces a list, which readers may still hold.
func setListed[K comparable](lists map[K][]*Trust, key K, t *Trust, present bool) {
	list := lists[key]
	at, _ := slices.BinarySearchFunc(list, t, func(a, b *Trust) int {
		return cmp.Or(a.CreatedAt.Compare(b.CreatedAt), cmp.Compare(a.Name, b.Name))
	})
	if present {
		list = slices.Concat(list[:at], []*Trust{t}, list[at:])
	} else {
		list = slices.Concat(list[:at], list[at+1:])
	}
	set(lists, key, list, len(list) > 0)
}

const tie = "+"

// TiedOwnerID is what a token that came from a trust stores in place of its owner's id. A server that
// knows no trusts finds no such owner, and so refuses the token.
func TiedOwnerID(ownerID, trustID string) string {
	if trustID == "" {
		return ownerID
	}
	return ownerID + tie + trustID
}

// TrustID returns the id of the trust in what [TiedOwnerID] returned, or nothing.
func TrustID(ownerID string) string {
	_, trustID, _ := strings.Cut(ownerID, tie)
	return trustID
}

// TrustByID returns nil once the trust has been deleted or narrowed.
func (m *Model) TrustByID(id string) *Trust { return m.trustsByID[id] }

// TokenOwner returns the owner of a token, disabled or not. It returns nil if the token has ended with
// its owner, or with the trust that it came from.
func (m *Model) TokenOwner(p acl.Principal, ownerID string) *Owner {
	o := m.Owners[p]
	if o == nil || o.ID == ownerID {
		return o
	}
	if id, trustID, _ := strings.Cut(ownerID, tie); id != o.ID || m.trustsByID[trustID] == nil {
		return nil
	}
	return o
}

// Fields words what a trust holds, for the audit trail and for plans. Keys and certificates go by a
// digest, which shows that they changed.
func (t *Trust) Fields() [][2]string {
	claims := t.ClaimNames()
	for i, name := range claims {
		claims[i] += "=" + t.Claims[name]
	}
	digest := func(text string) string {
		if text == "" {
			return "none"
		}
		return fmt.Sprintf("sha256:%.8x", sha256.Sum256([]byte(text)))
	}
	return [][2]string{
		{"service_account", fmt.Sprintf("%q", t.Account)}, {"issuer", fmt.Sprintf("%q", t.Issuer)}, {"audience", fmt.Sprintf("%q", t.Audience)},
		{"claims", fmt.Sprintf("%q", claims)}, {"scope", fmt.Sprintf("%q", t.Scope)}, {"ttl", t.TTL.String()},
		{"keys_url", fmt.Sprintf("%q", t.KeysURL)}, {"keys", digest(t.Keys)}, {"ca_cert", digest(t.CACert)},
		{"description", fmt.Sprintf("%q", t.Description)},
	}
}

// describe leaves out the fields that are not set.
func (t *Trust) describe() string {
	text, unset := "name="+t.Name, new(Trust).Fields()
	for i, field := range t.Fields() {
		if field != unset[i] {
			text += " " + field[0] + "=" + field[1]
		}
	}
	return text
}
