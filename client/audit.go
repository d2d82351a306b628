package client

import (
	"context"
	"iter"
	"time"
)

// AuditRecord is one change: who made it, when and from where.
type AuditRecord struct {
	ID           int64     `json:"id"`
	Time         time.Time `json:"time"`
	Actor        string    `json:"actor"`
	ActorTokenID string    `json:"actor_token_id,omitempty"`
	Address      string    `json:"address,omitempty"`
	Action       string    `json:"action" doc:"Such as token.mint or grant.add"`
	Principal    string    `json:"principal" doc:"Whom the change concerns"`
	Detail       string    `json:"detail"`
}

// AuditFilter narrows the audit trail. Fields left at their zero value match everything.
type AuditFilter struct {
	Actor     string
	Principal string
	Action    string // a whole action, or its first part such as token
	Text      string // part of the detail, such as a token's id or label
	Since     time.Time
	Until     time.Time
}

// Audit lists changes, newest first.
func (c *Client) Audit(ctx context.Context, filter AuditFilter) iter.Seq2[AuditRecord, error] {
	return list[AuditRecord](ctx, c, "/audit", map[string]string{
		"actor": filter.Actor, "principal": filter.Principal, "action": filter.Action, "text": filter.Text,
		"since": timeParameter(filter.Since), "until": timeParameter(filter.Until),
	})
}

func timeParameter(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339Nano)
}
