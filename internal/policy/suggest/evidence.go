package suggest

import (
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

const (
	withoutCredential = "it came without a credential"
	badCredential     = "its credential is not valid here, and a grant would be everyone's" //nolint:gosec // a sentence, and no secret

	// npmAudit is in the paths to which npm posts a question. The route tables know them only at the
	// top of a repository.
	npmAudit = "/-/npm/v1/security/"
)

// objection returns why an entry is no ground for a grant, or nothing. anonymous is what callers
// without a credential may be given.
func objection(e client.TrafficEntry, anonymous acl.Capabilities) string {
	capability, _ := acl.ParseCapability(string(e.Capability))
	switch {
	case e.Caveat == client.CaveatRefused:
		return "the upstream refused it"
	case e.Caveat == client.CaveatFailed:
		return "the upstream failed, or never got it"
	case e.Caveat == client.CaveatOnlyAsked, capability != acl.Read && strings.Contains(e.Resource, npmAudit):
		return "it changed nothing, and " + string(e.Capability) + " would allow changes"
	case e.Caveat == client.CaveatBadCredential && anonymous != acl.All:
		return badCredential
	case e.Principal == string(acl.Anonymous) && !anonymous.Has(capability):
		return withoutCredential
	}
	return ""
}

// Grantable reports whether a grant of just the entry's resource and capability may be offered to
// someone who has not asked to open writing to everyone.
func Grantable(e client.TrafficEntry) bool {
	_, tooWide := areaOf(e)
	guess := e.Caveat == client.CaveatNotFound && e.Extent != client.ExtentExact
	return e.Outcome != client.OutcomeAllowed && tooWide == "" && !guess && objection(e, acl.Capabilities(acl.Read)) == ""
}

// place is one caller's folder or image.
type place struct{ principal, folder string }

func placeOf(e client.TrafficEntry, a area) place {
	return place{e.Principal, strings.Join(a.folder, "/")}
}

// uploadsOf returns where each caller has uploaded. Clients look before they upload, for a blob or for
// Maven's metadata, and give up if that is refused: there a read that found nothing is a need all the same.
func uploadsOf(in Input) map[place]bool {
	uploads := map[place]bool{}
	for _, e := range in.Traffic {
		if e.Capability != client.Create && e.Capability != client.Write || e.Outcome == client.OutcomeDenied || objection(e, in.Anonymous) != "" {
			continue
		}
		// A coarse entry does not say in which of its folders the upload was.
		if a, _ := areaOf(e); a.folder != nil && e.Extent != client.ExtentCoarse {
			uploads[placeOf(e, a)] = true
		}
	}
	return uploads
}
