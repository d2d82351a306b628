package console

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
)

type testerPage struct {
	Form     form
	Who      mention
	Resource string
	Warnings []manage.Warning
	Answers  []answer // the one asked for comes first
	Holders  *listing[holderRow]
	Reach    *listing[reachRow] // in place of Holders, for a resource that stands for many
}

type answer struct {
	client.Verdict
	Capability string
}

func (v *visit) testerForm() (f form, err error) {
	f.Fields = []field{
		{Kind: selectField, Name: "capability", Label: "Capability", Options: capabilityOptions, Values: []string{string(client.Read)}},
		{Kind: codeField, Name: "resource", Label: "Resource or URL", Example: "remote/hub/library/alpine/*", Hint: "A final * asks about all that it matches."},
	}
	if v.maySome(acl.Read, anyGrant) {
		var who field
		who, err = v.principalField("principal", "Who", false)
		who.Optional, who.Example, who.Hint = true, "yourself", "An account, user:ID or group:NAME."
		f.Fields = slices.Insert(f.Fields, 0, who)
	}
	f.fill(v.query, false)
	return f, err
}

// askTester takes the form as a POST, so that the credentials in a pasted URL get into no address.
func askTester(v *visit) error {
	v.query = url.Values{"principal": {v.posted("principal")}, "capability": {v.posted("capability")}}
	resource, err := v.Reports.WithoutSecrets(v.posted("resource"))
	if err != nil {
		return refuseQuestion(v, err)
	}
	v.redirect(link(testerPath, "principal", token.Redact(v.param("principal")), "capability", v.param("capability"), "resource", resource))
	return nil
}

// refuseQuestion shows the form again, without the resource.
func refuseQuestion(v *visit, cause error) error {
	v.query.Del("resource")
	f, err := v.testerForm()
	if err != nil {
		return err
	}
	refusal := v.refusal(cause)
	f.blame(refusal)
	return render(v, refusal.Status, "tester", "Access tester", testerPage{Form: f})
}

func showTester(v *visit) error {
	switch resource, err := v.Reports.WithoutSecrets(v.param("resource")); {
	case err != nil:
		return refuseQuestion(v, err)
	case resource != v.param("resource"):
		v.redirect(v.here("resource", resource))
		return nil
	}
	f, err := v.testerForm()
	if err != nil {
		return err
	}
	page := testerPage{Who: v.mention(cmp.Or(v.param("principal"), string(v.caller.Principal))), Resource: v.param("resource")}
	status := http.StatusOK
	if page.Resource != "" {
		if err := v.test(&page); err != nil {
			refusal := v.refusal(err)
			status = refusal.Status
			f.blame(refusal)
		}
	}
	page.Form = f
	return render(v, status, "tester", "Access tester", page)
}

func (v *visit) test(page *testerPage) error {
	asked := cmp.Or(v.param("capability"), string(client.Read))
	names := append([]string{asked}, slices.DeleteFunc(acl.All.Names(), func(name string) bool { return name == asked })...)
	questions := questionsAbout(page.Resource, names)
	var warnings manage.Warnings
	for i, q := range questions {
		ctx := v.ctx
		if i == 0 { // the others would repeat them
			ctx = warnings.Collect(ctx)
		}
		response, err := v.Reports.Check(ctx, v.caller, client.CheckRequest{Principal: page.Who.Text, Checks: []client.Question{q}})
		switch {
		case err == nil:
			page.Answers = append(page.Answers, answer{response.Results[0], names[i]})
		case i == 0:
			return err
		default: // a URL may be refused for one capability alone
			page.Answers = append(page.Answers, answer{client.Verdict{Reason: v.Authority.Refusal(err).Detail}, names[i]})
		}
	}
	page.Warnings = warnings.List()
	if resolved := page.Answers[0].Resource; resolved != "" {
		page.Resource = resolved
	} else if route.IsURL(page.Resource) {
		return nil // it needs no grant
	}
	if strings.HasSuffix(page.Resource, "*") {
		all, err := reach(v, page.Resource, asked)
		if client.HasCode(err, client.CodeForbidden) {
			return nil
		}
		page.Reach = &all
		return err
	}
	holders, err := v.Reports.WhoCan(v.ctx, v.caller, questions[0], v.window("after"))
	if client.HasCode(err, client.CodeForbidden) {
		return nil // anyone may ask about themselves
	}
	page.Holders = new(newListing(v, "after", each(holders.Items, func(h client.Holder) holderRow {
		return holderRow{
			Who: v.mention(h.Principal), Unclaimed: manage.Unclaimed(v.caller, acl.Principal(h.Principal)),
			Through: v.mention(h.Grant.Principal), Pattern: h.Grant.PathPattern, Trusts: *cmp.Or(h.Trusts, new([]string)),
		}
	}), holders.Next))
	return err
}

func questionsAbout(resource string, capabilities []string) []client.Question {
	return each(capabilities, func(name string) client.Question {
		return client.Question{Resource: resource, Capability: client.Capability(name)}
	})
}

type holderRow struct {
	Who, Through mention
	Unclaimed    string
	Pattern      string
	Trusts       []string
}
