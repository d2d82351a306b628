package console

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

type testerPage struct {
	Form          form
	Who, Resource string
	Answers       []answer // the one asked for comes first
	Holders       *listing[holderRow]
}

type answer struct {
	client.Verdict
	Capability string
}

func (v *visit) testerForm() (f form, err error) {
	f.Fields = []field{
		{Kind: selectField, Name: "capability", Label: "Capability", Options: capabilityOptions, Values: []string{string(client.Read)}},
		{Kind: codeField, Name: "resource", Label: "Resource", Example: "remote/hub/library/alpine/*", Hint: "A final * asks about all that it matches."},
	}
	if v.maySome(acl.Read, anyGrant) {
		var who field
		who, err = v.principalField("principal", "Who", false)
		who.Optional, who.Example, who.Hint = true, string(v.caller.Principal), "An account, user:ID or group:NAME."
		f.Fields = slices.Insert(f.Fields, 0, who)
	}
	f.fill(v.query, false)
	return f, err
}

func showTester(v *visit) error {
	f, err := v.testerForm()
	if err != nil {
		return err
	}
	page := testerPage{Who: cmp.Or(v.param("principal"), string(v.caller.Principal)), Resource: v.param("resource")}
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
	response, err := v.Reports.Check(v.ctx, v.caller, client.CheckRequest{Principal: page.Who, Checks: questions})
	if err != nil {
		return err
	}
	for i, verdict := range response.Results {
		page.Answers = append(page.Answers, answer{verdict, names[i]})
	}
	holders, err := v.Reports.WhoCan(v.ctx, v.caller, questions[0], v.window("after"))
	if client.HasCode(err, client.CodeForbidden) {
		return nil // anyone may ask about themselves
	}
	page.Holders = new(newListing(v, "after", each(holders.Items, func(h client.Holder) holderRow {
		return holderRow{Who: v.mention(h.Principal), Through: v.mention(h.Grant.Principal), Pattern: h.Grant.PathPattern}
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
	Pattern      string
}
