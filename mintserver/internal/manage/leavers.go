package manage

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

const namesInAFinding = 20

// leaverFindings tells of the users who keep their access although no provider has just vouched for them.
func leaverFindings(doubted []authority.Standing) (findings []client.Finding) {
	slices.SortFunc(doubted, func(a, b authority.Standing) int { return cmp.Compare(a.User.Principal, b.User.Principal) })
	alike := map[string][]authority.Standing{}
	for _, s := range doubted {
		kind := string(s.User.Provider)
		if s.Doubt.Held() {
			kind += " " + s.Doubt.Reason
		}
		alike[kind] = append(alike[kind], s)
	}
	for _, kind := range slices.Sorted(maps.Keys(alike)) {
		if users := alike[kind]; users[0].Doubt.Held() {
			findings = append(findings, heldFinding(users))
		} else {
			findings = append(findings, uncheckedFinding(users))
		}
	}
	return findings
}

func heldFinding(users []authority.Standing) client.Finding {
	first := slices.MinFunc(users, func(a, b authority.Standing) int { return a.Doubt.HeldUntil.Compare(b.Doubt.HeldUntil) })
	finding := client.Finding{
		Code: client.FindingLeaversHeld,
		Risk: fmt.Sprintf("these %s users %s, but a wrong setting would look the same, so that is not acted on before %s, nor while it is true of everybody: %s",
			first.User.Provider, first.Doubt.Reason, first.Doubt.HeldUntil.UTC().Format(time.RFC3339), someNames(users)),
		Cure: "put the login settings or the provider right by then, which the next check notices; or disable those who have really left",
	}
	for _, s := range users {
		command, id := "aapi user disable ", s.User.Principal.Name()
		if strings.HasPrefix(id, "-") {
			command += "-- "
		}
		finding.Commands = append(finding.Commands, command+shellWord(id))
	}
	return finding
}

func uncheckedFinding(users []authority.Standing) client.Finding {
	first := users[0]
	return client.Finding{
		Code: client.FindingUsersUnchecked,
		Risk: fmt.Sprintf("these %s users could not be checked, so they keep their tokens even if they have left: %s. For the first, %s",
			first.User.Provider, someNames(users), first.Doubt.Reason),
		Cure: "remove the cause, or have them log in again, which the next check notices; run aapi user disable for any who have left",
	}
}

func someNames(users []authority.Standing) string {
	shown := users[:min(len(users), namesInAFinding)]
	names := strings.Join(convert(shown, func(s authority.Standing) string { return s.User.Principal.Name() }), ", ")
	if more := len(users) - len(shown); more > 0 {
		names += fmt.Sprintf(" and %d more", more)
	}
	return names
}
