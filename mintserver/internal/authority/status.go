package authority

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/version"
)

// Status describes this server, and the risks in its mode, its replicas and the policy. The caller
// adds what the authority does not know: readiness, and the risks in other settings.
func (a *Authority) Status(ctx context.Context, caller Caller) (client.Status, error) {
	if err := caller.need(acl.AuditResource, acl.Read); err != nil {
		return client.Status{}, err
	}
	replicas, err := a.describeReplicas(ctx)
	if err != nil {
		return client.Status{}, err
	}
	status := client.Status{Version: version.String(), Mode: a.mode(), Database: "sqlite", Replicas: replicas, Findings: []client.Finding{}}
	if a.store.Shared() {
		status.Database = "postgresql"
	}
	status.Findings = append(status.Findings, modeFindings(replicas)...)
	if finding, found := a.AnonymousChanges(); found {
		status.Findings = append(status.Findings, finding)
	}
	exceptions := read(caller, func(v view) []acl.Grant {
		status.Anonymous = convert(effectiveGrants(v.model.subject(v.anonymous)), conferredToWire)
		status.Findings = append(status.Findings, v.classFindings()...)
		return v.exceptions()
	})
	status.Findings = append(status.Findings, exceptionFindings(exceptions)...)
	return status, nil
}

func (a *Authority) mode() client.Mode {
	if a.options.Enforcing {
		return client.ModeEnforcing
	}
	return client.ModeObserving
}

// newReplicaID begins with the mode, which is how the other replicas learn of it.
func (a *Authority) newReplicaID() string { return string(a.mode()) + "-" + rand.Text() }

func describeReplica(id string) client.Replica {
	prefix, _, _ := strings.Cut(id, "-")
	if mode := client.Mode(prefix); mode == client.ModeEnforcing || mode == client.ModeObserving {
		return client.Replica{ID: id, Mode: mode}
	}
	return client.Replica{ID: id, Mode: client.ModeUnknown}
}

// describeReplicas puts this server first.
func (a *Authority) describeReplicas(ctx context.Context) ([]client.Replica, error) {
	var others []string
	if a.store.Shared() {
		peers, err := a.peers(ctx)
		if err != nil {
			return nil, err
		}
		for _, p := range peers {
			if p.ID != a.replica.id {
				others = append(others, p.ID)
			}
		}
		slices.Sort(others)
	}
	return convert(append([]string{a.replica.id}, others...), describeReplica), nil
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

func (m *model) exceptions() (all []acl.Grant) {
	for who := range m.policy.Holders() {
		all = append(all, slices.DeleteFunc(m.policy.GrantsOf(who), func(g acl.Grant) bool { return g.Effect != acl.Except })...)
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
func (m *model) classFindings() (findings []client.Finding) {
	for _, class := range []acl.Principal{acl.Authenticated, acl.AuthenticatedService, acl.AuthenticatedOIDC, acl.AuthenticatedLDAP} {
		if s := m.policy.Alone(class); s.MayManage(everything, acl.Create, nil) || s.Decide(adminAccount.AdminResource(), acl.Write, nil).Allowed {
			findings = append(findings, client.Finding{
				Code:     client.FindingEveryoneManages,
				Risk:     fmt.Sprintf("every caller that is %s can give itself any access", class),
				Cure:     fmt.Sprintf("give the rights on admin/… to a group or to single accounts, and take them from %s", class),
				Commands: m.commandsToTake(class, slices.DeleteFunc(s.Grants(), func(g acl.Grant) bool { return !makesAdministrator(g) })),
			})
		}
	}
	return findings
}

var (
	adminPrincipal = acl.MustPattern(adminAccount.AdminResource())
	allGrants      = acl.MustPattern("admin/grants/*")
)

// makesAdministrator leaves out the allows that only delegate a repository.
func makesAdministrator(g acl.Grant) bool {
	return g.Effect == acl.Allow && g.Capability != acl.Read && g.Pattern.IsAdmin() && (g.Pattern.Contains(adminPrincipal) || g.Pattern.Contains(allGrants))
}
