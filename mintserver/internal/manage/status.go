package manage

import (
	"context"
	"fmt"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/version"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
)

// Status describes this server, and the risks in its mode, its replicas and the policy. The caller
// adds what is not known here: readiness, and the risks in other settings.
func (r *Reports) Status(ctx context.Context, caller authority.Caller) (client.Status, error) {
	if err := caller.Need(acl.AuditResource, acl.Read); err != nil {
		return client.Status{}, err
	}
	replicas, err := r.authority.Replicas(ctx)
	if err != nil {
		return client.Status{}, err
	}
	status := client.Status{Version: version.String(), Mode: replicas[0].Mode, Database: "sqlite", Replicas: replicas, Findings: []client.Finding{}}
	status.OutageReadsSeconds = int64(r.authority.OutageReads().Seconds())
	if r.authority.Shared() {
		status.Database = "postgresql"
	}
	if r.authority.Stats().DiskFull {
		status.Findings = append(status.Findings, client.Finding{
			Code: client.FindingDiskFull,
			Risk: "the database's disk is full, so only revokes, disables and removals are accepted, for as long as the reserve lasts",
			Cure: "free 9 MiB or more on the SQLite file's disk; the server notices by itself",
		})
	}
	status.Findings = append(status.Findings, modeFindings(replicas)...)
	if finding, found := r.AnonymousChanges(); found {
		status.Findings = append(status.Findings, finding)
	}
	exceptions := authority.Read(caller, func(v permit.View) []acl.Grant {
		status.Anonymous = convert(effectiveGrants(v.SubjectOf(v.Anonymous)), conferredToWire)
		status.Findings = append(status.Findings, classFindings(v.Model)...)
		status.Findings = append(status.Findings, cutOffFindings(v.Model)...)
		status.Findings = append(status.Findings, trustFindings(v.Model)...)
		return exceptionsIn(v.Model)
	})
	status.Findings = append(status.Findings, exceptionFindings(exceptions)...)
	doubted, err := r.authority.People().Doubted(ctx)
	status.Findings = append(status.Findings, leaverFindings(doubted)...)
	return status, err
}

func modeFindings(replicas []client.Replica) []client.Finding {
	observing := 0
	for _, r := range replicas {
		if r.Mode == client.ModeObserving {
			observing++
		}
	}
	switch {
	case replicas[0].Mode == client.ModeObserving:
		return []client.Finding{{
			Code: client.FindingObserving,
			Risk: "this server only observes, so it lets every artifact request through, whatever the grants say",
			Cure: "once aapi policy traffic shows no new would_deny, restart with AUTH_ENFORCE=true",
		}}
	case observing > 0:
		return []client.Finding{{
			Code: client.FindingReplicaObserving,
			Risk: fmt.Sprintf("what this server refuses gets through at the replicas that only observe: %d of %d", observing, len(replicas)),
			Cure: "restart those with AUTH_ENFORCE=true",
		}}
	}
	return nil
}

func exceptionsIn(m *model.Model) (all []acl.Grant) {
	for who := range m.Policy.Holders() {
		all = append(all, slices.DeleteFunc(m.Policy.GrantsOf(who), func(g acl.Grant) bool { return g.Effect != acl.Except })...)
	}
	return all
}

// exceptionFindings tells of stored exceptions what whoever typed them may have overlooked.
func exceptionFindings(exceptions []acl.Grant) (findings []client.Finding) {
	acl.SortGrants(exceptions)
	for _, r := range mergeRules(exceptions) {
		if warning := r.pattern.Warning(acl.Except); warning != "" {
			findings = append(findings, client.Finding{
				Code: client.FindingExceptionMisses,
				Risk: fmt.Sprintf("for %s, %s", r.principal, warning),
				Cure: "add the exception that was meant and remove this one, then check with aapi can",
			})
		}
	}
	return findings
}

// classFindings looks for a class of callers, which anyone with a login or a token is in, that can
// act as admin or grant anything.
func classFindings(m *model.Model) (findings []client.Finding) {
	for _, class := range acl.LoginClasses {
		if s := m.Policy.Alone(class); s.MayManage(permit.Everything, acl.Create, nil) || s.Decide(permit.AdminAccount.AdminResource(), acl.Write, nil).Allowed {
			findings = append(findings, client.Finding{
				Code:     client.FindingEveryoneManages,
				Risk:     fmt.Sprintf("every caller that is %s can give itself any access", class),
				Cure:     fmt.Sprintf("give the rights on admin/… to a group or to single accounts, and take them from %s", class),
				Commands: commandsToTake(m, class, slices.DeleteFunc(s.Grants(), func(g acl.Grant) bool { return !makesAdministrator(g) })),
			})
		}
	}
	return findings
}

var (
	adminPrincipal = acl.MustPattern(permit.AdminAccount.AdminResource())
	allGrants      = acl.MustPattern("admin/grants/*")
)

// makesAdministrator leaves out the allows that only delegate a repository.
func makesAdministrator(g acl.Grant) bool {
	return g.Effect == acl.Allow && g.Capability != acl.Read && g.Pattern.IsAdmin() && (g.Pattern.Contains(adminPrincipal) || g.Pattern.Contains(allGrants))
}
