package console

import (
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
)

const (
	trustPath       = Root + "trust"
	trustsPath      = Root + "trusts"
	newTrustPath    = trustsPath + "/new"
	deleteTrustPath = trustsPath + "/delete"
)

type trustRow struct {
	client.Trust
	Account    mention
	ClaimLines []string
	Life       string
	Delete     string
}

func (v *visit) trustRow(t client.Trust) trustRow {
	row := trustRow{
		Trust: t, Account: v.mention(t.ServiceAccount), ClaimLines: trust.ClaimLines(t.Claims),
		Delete: v.offer(v.may(acl.Principal(t.ServiceAccount), acl.Write, acl.Create), deleteTrustPath, "name", t.Name),
	}
	row.Warnings = each(t.Warnings, func(warning string) string {
		_, message, _ := strings.Cut(warning, ": ") // the API's name for the field comes first
		return message
	})
	// A life is a limit that someone chose, so it is not rounded.
	life := time.Duration(t.TTLSeconds) * time.Second
	switch row.Life = life.String(); {
	case life%time.Hour == 0:
		row.Life = count(int(life/time.Hour), "hour")
	case life%time.Minute == 0:
		row.Life = count(int(life/time.Minute), "minute")
	}
	return row
}

// trustsOf lists those of one account, or with "" of all.
func (v *visit) trustsOf(account string) (listing[trustRow], error) {
	page, err := v.Manager.Trusts(v.ctx, v.caller, client.TrustFilter{ServiceAccount: account}, v.window("trusts"))
	l := newListing(v, "trusts", each(page.Items, v.trustRow), page.Next)
	allowed := v.maySome(acl.Write, anyPrincipal) && v.maySome(acl.Create, anyPrincipal)
	if account != "" {
		allowed = v.may(acl.Principal(account), acl.Write, acl.Create)
	}
	l.Add = v.offer(allowed, newTrustPath, "service_account", account)
	return l, err
}

func showTrusts(v *visit) error {
	trusts, err := v.trustsOf("")
	if err != nil {
		return err
	}
	return render(v, http.StatusOK, "trusts", "Trusts", trusts)
}

func showTrust(v *visit) error {
	t, err := v.Manager.Trust(v.ctx, v.caller, v.param("name"))
	if err != nil {
		return err
	}
	return render(v, http.StatusOK, "trust", t.Name, v.trustRow(t))
}

func newTrustForm(v *visit) (form, error) {
	// A link must not be able to prepare a trust in someone else's issuer or keys, for one click to confirm.
	for name := range v.query {
		if name != "service_account" && name != backParam {
			v.query.Del(name)
		}
	}
	accounts, err := v.Manager.Accounts(v.ctx, v.caller, suggestions)
	life := field{
		Kind: selectField, Name: "ttl_seconds", Label: "An exchanged token lasts", Values: []string{seconds(trust.DefaultTTL)},
		Options: each([]time.Duration{5 * time.Minute, 15 * time.Minute, trust.DefaultTTL, 4 * time.Hour, 12 * time.Hour, trust.MaxTTL},
			func(d time.Duration) option { return option{Value: seconds(d), Label: span(d)} }),
	}
	return form{
		Title: "New trust", Intro: "Lets a pipeline or a pod act as an account, by the identity token that its own system gives it.", Submit: "Create trust",
		Fields: []field{
			{Kind: codeField, Name: "name", Label: "Name", Example: "acme-main", Hint: nameRule},
			{
				Kind: codeField, Name: "service_account", Label: "Acts as", Example: "ci", Hint: "A service account.",
				Options: each(accounts.Items, func(a client.Account) option { return option{Value: a.Name, Label: a.Description} }),
			},
			{
				Kind: codeField, Name: "issuer", Label: "Issuer", Example: "https://token.actions.githubusercontent.com",
				Hint: "The tokens' iss, letter for letter. Only an administrator can add the first trust of an issuer.",
				Options: []option{
					{Value: "https://token.actions.githubusercontent.com", Label: "GitHub Actions"}, {Value: "https://gitlab.com", Label: "GitLab.com"},
				},
			},
			{Kind: codeField, Name: "audience", Label: "Audience", Example: "artifacts", Hint: "What the tokens' aud must hold. On GitHub and Forgejo, aapi asks for this server's URL unless ARTIFACTAPI_AUDIENCE is set."},
			{
				Kind: linesField, Name: "claims", Label: "Claims", Example: "repository_owner_id=1234\nref=refs/heads/main",
				Hint: "One name=value to a line, and all must match. A * matches any text, and a.b is a nested claim.",
			},
			{
				Kind: linesField, Name: "scope", Label: "Scope", Optional: true, Example: "read,create:remote/builds/{claims.repository}/*",
				Hint: "One entry to a line. Without any, a job may do all that the account may.",
			},
			life,
			descriptionField(""),
			{Kind: codeField, Name: "keys_url", Label: "Keys URL", Optional: true, Hint: "Where the issuer's keys are, if discovery does not find them."},
			{Kind: linesField, Name: "keys", Label: "Keys", Optional: true, Hint: "The public keys as JWKS, for an issuer that this server cannot reach."},
			{Kind: linesField, Name: "ca_cert", Label: "CA certificate", Optional: true, Hint: "In PEM, if the issuer has a private authority."},
		},
	}, err
}

func createTrust(v *visit) (string, error) {
	claims, err := trust.ParseClaimLines(lines(v.posted("claims")))
	if err != nil {
		return "", invalid("claims", err.Error())
	}
	ttl, err := strconv.ParseInt(v.posted("ttl_seconds"), 10, 64)
	if err != nil {
		return "", invalid("ttl_seconds", "choose a lifetime")
	}
	caCert := v.posted("ca_cert")
	if caCert != "" {
		caCert += "\n" // as a file has it: only an administrator may give an issuer a CA that differs from its other trusts'
	}
	made, err := v.Manager.CreateTrust(v.ctx, v.caller, client.TrustSpec{
		Name: v.posted("name"), Description: v.posted("description"), ServiceAccount: v.posted("service_account"),
		Issuer: v.posted("issuer"), Audience: v.posted("audience"), Claims: claims, Scope: lines(v.posted("scope")), TTLSeconds: ttl,
		KeysURL: v.posted("keys_url"), Keys: v.posted("keys"), CACert: caCert,
	})
	return link(trustPath, "name", made.Name), err
}

func deleteTrustForm(v *visit) (form, error) {
	t, err := v.Manager.Trust(v.ctx, v.caller, v.param("name"))
	return form{
		Title: "Delete this trust?", Intro: "The access that it gave ends at once, also for jobs that are running.", Submit: "Delete trust", Danger: true,
		Facts: []fact{{"Name", t.Name}, {"Acts as", t.ServiceAccount}, {"Issuer", t.Issuer}},
	}, err
}

func deleteTrust(v *visit) (next string, err error) {
	if !strings.HasPrefix(v.back(""), accountPath) { // its own page is gone
		next = trustsPath
	}
	return next, v.Manager.DeleteTrust(v.ctx, v.caller, v.param("name"))
}
