package mintserver

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/loopback"
)

// findings returns the risks in settings that have been checked.
func (c Config) findings() (findings []client.Finding) {
	if u, _ := c.publicURL(); u != nil && u.Scheme != "https" && !loopback.Is(u.Hostname()) {
		findings = append(findings, client.Finding{
			Code: client.FindingPlainHTTP,
			Risk: "the public URL is not https, so tokens, passwords and login cookies travel in the clear",
			Cure: "set AUTH_TLS_CERT and AUTH_TLS_KEY or end TLS in front, and make AUTH_PUBLIC_URL https://",
		})
	}
	if slices.ContainsFunc(c.TrustedProxies, func(network netip.Prefix) bool { return network.Bits() == 0 }) {
		findings = append(findings, client.Finding{
			Code: client.FindingEveryProxyTrusted,
			Risk: "every address is a trusted proxy, so a client chooses the address that is recorded and throttled",
			Cure: "set AUTH_TRUSTED_PROXIES to the addresses of your proxies alone",
		})
	}
	if c.AuditRetention > 0 && c.AuditRetention < 24*time.Hour {
		findings = append(findings, client.Finding{
			Code: client.FindingShortAuditTrail,
			Risk: fmt.Sprintf("records of changes are deleted after only %s", c.AuditRetention),
			Cure: "set AUTH_AUDIT_RETENTION to days, such as 180d, or unset it",
		})
	}
	return findings
}

func logFinding(log *slog.Logger, f client.Finding) {
	cure := f.Cure
	if len(f.Commands) == 1 {
		cure += ": " + f.Commands[0]
	} else if len(f.Commands) > 1 {
		cure += ": aapi status lists the commands"
	}
	log.Warn(f.Risk, "finding", string(f.Code), "cure", cure)
}

// warnOfRisks logs those of the settings once. That anonymous may change things is logged for as long
// as it lasts, but only by a server that enforces: nobody expects an observing one to refuse.
func (s *Server) warnOfRisks(context.Context) error {
	for _, finding := range s.config.findings() {
		logFinding(s.log, finding)
	}
	if s.config.Enforce {
		s.onClose(remind(s.log, s.reports.AnonymousChanges))
	}
	return nil
}

const (
	lookInterval   = time.Second
	remindInterval = 5 * time.Minute
)

// remind logs what look finds: at once, whenever it changes, and at intervals until it is gone.
func remind(log *slog.Logger, look func() (client.Finding, bool)) (stop func()) {
	var told string
	var due time.Time
	tell := func() {
		finding, found := look()
		switch {
		case found && (finding.Risk != told || !time.Now().Before(due)):
			logFinding(log, finding)
			due = time.Now().Add(remindInterval)
		case !found && told != "":
			log.Info("callers without a credential can no longer change anything")
		}
		told = finding.Risk
	}
	tell()
	stopping, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for ticks := time.Tick(lookInterval); ; {
			select {
			case <-ticks:
				tell()
			case <-stopping:
				return
			}
		}
	}()
	return func() {
		close(stopping)
		<-stopped
	}
}
