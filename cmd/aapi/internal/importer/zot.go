package importer

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy/yamldoc"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
)

// Zot imports the accessControl section of a zot configuration. The users named in serviceAccounts
// become accounts, as do the workloads of its OIDC issuers.
//
// In zot only the longest matching pattern counts. Here access adds up, and an exception reaches no
// further than its own role. So each entry of a pattern becomes a role that allows the pattern's
// images, except those of every longer pattern.
func Zot(file string, r io.Reader, serviceAccounts []string) (Result, error) {
	b, err := newBuilder(serviceAccounts)
	if err != nil {
		return Result{}, err
	}
	text, err := textfile.ReadFrom(r, yamldoc.MaxSize)
	if err != nil {
		return Result{}, fmt.Errorf("%s: %w", file, err)
	}
	http, ok := b.zotHTTP(file, text)
	if !ok {
		return b.finish()
	}
	section := lookUp(http, "accessControl")
	fields := section.Fields()
	b.zotWorkloads(http)
	b.zotGroups(fields.Get("groups"))
	admins := b.zotEntry(fields.Get("adminPolicy"))
	b.confer(admins.holders, "", []rule{{nil, admins.capabilities, acl.Allow}})
	if len(admins.holders) > 0 {
		b.noteAt(fields.Get("adminPolicy"), "adminPolicy gives its actions on every image, and no right to manage zot's extensions or this server")
	}
	if !fields.Get("metrics").Absent() {
		b.remark("accessControl.metrics is not imported: this server's metrics have a listener of their own")
	}
	patterns := b.zotPatterns(section)
	for _, p := range patterns {
		b.zotPattern(p, patterns)
	}
	return b.finish()
}

func (b *builder) zotPattern(p zotPattern, all []zotPattern) {
	// Of two patterns of one length zot takes either, so each gives way to the other.
	winners := slices.DeleteFunc(slices.Clone(all), func(other zotPattern) bool {
		return other.text == p.text || len(other.text) < len(p.text) || !p.glob.overlaps(other.glob)
	})
	for _, entry := range p.entries {
		if entry.capabilities == 0 || len(entry.holders) == 0 {
			continue
		}
		if !p.glob.exact {
			b.narrower(p.at, "the glob %q cannot be said exactly, so it gives access to %s", p.text, describe(p.glob.inner))
		}
		for _, names := range p.glob.inner {
			var rules []rule
			for _, r := range names.rules() {
				if r.capabilities &= entry.capabilities; r.capabilities != 0 {
					rules = append(rules, r)
				}
			}
			own := slices.Clone(rules)
			for _, missed := range p.glob.missed {
				rules = append(rules, exceptions(own, missed, acl.All)...)
			}
			for _, winner := range winners {
				rules = append(rules, b.giveWay(p, winner, names, own, entry.capabilities&^winner.givesAll(entry.holders))...)
			}
			b.confer(entry.holders, p.text, rules)
		}
	}
}

func describe(sets []images) string {
	if len(sets) == 0 {
		return "nothing"
	}
	var globs []string
	for _, set := range sets {
		globs = append(globs, strings.Join(set.segments, "/")+map[bool]string{true: "/**"}[set.below])
	}
	return strings.TrimPrefix(strings.Join(globs, ", "), "/") + " only"
}

// givesAll returns the capabilities that the pattern gives to every one of holders.
func (p zotPattern) givesAll(holders []acl.Principal) acl.Capabilities {
	common := acl.All
	for _, who := range holders {
		var given acl.Capabilities
		for _, entry := range p.entries {
			if slices.Contains(entry.holders, who) || who != acl.Anonymous && slices.Contains(entry.holders, acl.Authenticated) {
				given |= entry.capabilities
			}
		}
		common &= given
	}
	return common
}

// giveWay returns the exceptions that take the lost capabilities on the images of winner out of rules.
func (b *builder) giveWay(p, winner zotPattern, names images, rules []rule, lost acl.Capabilities) []rule {
	var taken []rule
	for _, hole := range winner.glob.outer {
		if lost == 0 || !names.overlaps(hole) {
			continue
		}
		switch {
		case !winner.glob.exact || slices.ContainsFunc(winner.glob.missed, names.overlaps):
			b.narrower(winner.at, "the glob %q cannot be said exactly, so %q gives way on more images than it did", winner.text, p.text)
		case len(winner.text) == len(p.text):
			b.narrower(p.at, "%q is as long as %q, so zot took either where both match; only what both allow is kept", p.text, winner.text)
		case hole.below && hole.mayEndInBlobs() && lost&(creating|writing) != 0 && names.overlaps(images{segments: hole.segments[:len(hole.segments)-1]}):
			b.narrower(winner.at, "to give way to %q, %q also stops allowing uploads to %s", winner.text, p.text, strings.Join(hole.segments[:len(hole.segments)-1], "/"))
		}
		taken = append(taken, exceptions(rules, hole, lost)...)
	}
	return taken
}

// exceptions returns what takes the lost capabilities on some images out of rules.
func exceptions(rules []rule, hole images, lost acl.Capabilities) []rule {
	var list []rule
	for _, r := range rules {
		if r.effect != acl.Allow || r.capabilities&lost == 0 {
			continue
		}
		for _, area := range hole.hull() {
			for _, both := range intersect(r.area, area) {
				list = append(list, rule{both, r.capabilities & lost, acl.Except})
			}
		}
	}
	return list
}

// confer gives rules to holders: directly if they hold no exception, which would cut into the
// holders' other grants, and else as a role named after the glob.
func (b *builder) confer(holders []acl.Principal, glob string, rules []rule) {
	if slices.ContainsFunc(rules, func(r rule) bool { return r.effect == acl.Except }) {
		var given acl.Capabilities
		for _, r := range rules {
			given |= r.capabilities
		}
		hint, contents := strings.NewReplacer("**", "all", "*", "any").Replace(glob), fmt.Sprint(glob, rules)
		if b.madeFor[contents] == "" {
			b.madeFor[contents] = b.newRole(fmt.Sprintf("zot-%.24s-%s", hint, given), fmt.Sprintf("From zot: %s on %s", given, glob))
		}
		role := b.madeFor[contents]
		for _, who := range holders {
			b.bind(who, role)
		}
		holders = []acl.Principal{role}
	}
	for _, r := range rules {
		pattern, err := r.area.pattern()
		if err != nil {
			b.problems.Add(glob, 0, err.Error())
		}
		for _, who := range holders {
			b.state.Give(who, pattern, r.capabilities, r.effect)
		}
	}
}
