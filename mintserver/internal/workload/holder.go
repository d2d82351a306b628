package workload

import (
	"context"
	"encoding/json"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// holder is a pass as a signed link carries it. It has the claims of the scope, and not the scope
// itself, so that a link stays short and can never say more than the trust does.
type holder struct {
	TrustID string            `json:"t"`
	Job     string            `json:"j"`
	Values  map[string]string `json:"v,omitempty"`
	Expiry  int64             `json:"e"`
}

// Holder names the pass to any replica. It holds nothing of the token's signature.
func (p *Pass) Holder() []byte {
	text, _ := json.Marshal(holder{p.Trust.ID, p.Job, p.values, p.Token.ExpiresAt.Unix()}) // it has only strings and a number
	return text
}

// FindHolder is [Verifier.Find] for what [Pass.Holder] returned.
func (v *Verifier) FindHolder(ctx context.Context, text []byte) (pass *Pass, owner *model.Owner, err error) {
	now, err := v.replica.AdmitNow(ctx)
	var h holder
	if err != nil || json.Unmarshal(text, &h) != nil || now.Unix() >= h.Expiry {
		return nil, nil, err
	}
	v.replica.Read(func(m *model.Model) {
		t := m.TrustByID(h.TrustID)
		if t == nil {
			return
		}
		if scope, err := t.FillScope(h.Values); err == nil {
			pass = newPass(t, h.Job, scope, h.Values)
			pass.Token.ExpiresAt, owner = time.Unix(h.Expiry, 0).UTC(), pass.owner(m)
		}
	})
	if owner == nil {
		return nil, nil, nil
	}
	return pass, owner, nil
}
