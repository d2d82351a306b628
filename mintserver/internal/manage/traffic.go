package manage

import (
	"context"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

// Traffic returns the summary of what was last seen after since.
func (r *Reports) Traffic(ctx context.Context, caller authority.Caller, since time.Time) (client.Traffic, error) {
	return readTraffic(ctx, r.authority, caller, since)
}

func readTraffic(ctx context.Context, a *authority.Authority, caller authority.Caller, since time.Time) (client.Traffic, error) {
	if err := caller.Need(acl.AuditResource, acl.Read); err != nil {
		return client.Traffic{}, err
	}
	return a.TrafficRecorder().Read(ctx, since)
}
