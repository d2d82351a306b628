package console

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

type tokenRow struct {
	client.Token
	Current, EndsSoon  bool
	Revoke, RevokeLine string
}

func (v *visit) tokensOf(p acl.Principal) (listing[tokenRow], error) {
	filter, add := client.TokenFilter{User: p.Name()}, v.offer(p == v.caller.Principal && v.caller.Interactive(), newTokenPath)
	if p.Kind() == acl.KindAccount {
		filter, add = client.TokenFilter{ServiceAccount: p.Name()}, v.offer(v.may(p, acl.Write, acl.Create), newTokenPath, "account", p.Name())
	}
	page, err := v.Reports.Tokens(v.ctx, v.caller, filter, v.window("tokens"))
	revocable := p == v.caller.Principal && v.caller.Interactive() || v.may(p, acl.Write)
	l := newListing(v, "tokens", each(page.Items, func(t client.Token) tokenRow {
		lasting := t.Kind == client.TokenStatic || t.Kind == client.TokenPersonal
		return tokenRow{
			Token: t, Current: t.ID == v.caller.TokenID(), Revoke: v.offer(revocable, revokeTokenPath, "id", t.ID),
			RevokeLine: v.offer(revocable && t.PredecessorID != "", revokeTokenPath, "id", t.LineID),
			EndsSoon:   lasting && t.ExpiresAt != nil && t.ExpiresAt.Sub(v.Authority.Now()) < 3*day,
		}
	}), page.Next)
	l.Add = add
	return l, err
}

func showTokens(v *visit) error {
	tokens, err := v.tokensOf(v.caller.Principal)
	if err != nil {
		return err
	}
	return render(v, http.StatusOK, "tokens", "My tokens", tokens)
}

const (
	usualLifetime = 30 * day
	never         = "never"
)

func seconds(d time.Duration) string { return strconv.FormatInt(int64(d/time.Second), 10) }

// lifetimeField offers the usual lifetimes up to longest.
func lifetimeField(longest time.Duration) field {
	f := field{Kind: selectField, Name: "ttl_seconds", Label: "Expires after", Values: []string{seconds(min(usualLifetime, longest))}}
	for _, d := range []time.Duration{time.Hour, 8 * time.Hour, day, 7 * day, usualLifetime, 90 * day} {
		if d < longest {
			f.Options = append(f.Options, option{Value: seconds(d), Label: span(d)})
		}
	}
	f.Options = append(f.Options, option{Value: seconds(longest), Label: span(longest)})
	return f
}

func newTokenForm(v *visit) (form, error) {
	f := form{Title: "New personal token", Intro: "It acts as you, from a terminal or a build tool.", Submit: "Create token"}
	lifetime := lifetimeField(v.Authority.MaxPersonalTTL())
	if account := v.param("account"); account != "" {
		f.Title, f.Intro = "New token for "+account, "A static token, for a job that cannot get a short-lived one from Vault."
		lifetime = lifetimeField(client.MaxTTL)
		lifetime.Options = append(lifetime.Options, option{Value: never, Label: "Never"})
	}
	f.Fields = []field{
		{Kind: textField, Name: "label", Label: "Label", Example: "Work laptop", Optional: true, Hint: "Where it is used, so that you know it later."},
		lifetime,
		{
			Kind: linesField, Name: "scope", Label: "Scope", Optional: true, Example: "read,create:remote/builds/*",
			Hint: "One entry to a line. The token may then do only what both its owner and the scope allow.",
		},
		// With the id chosen here, reloading the answer makes no second token.
		{Kind: hiddenField, Name: "id", Values: []string{uuid.Must(uuid.NewV7()).String()}},
	}
	return f, nil
}

type issuedPage struct {
	client.IssuedToken
	Label    string
	Warnings []string
	Snippets []snippet
	Back     string
}

func createToken(v *visit) (string, error) {
	req := client.CreateTokenRequest{ServiceAccount: v.param("account"), ID: v.posted("id"), Label: v.posted("label"), Scope: lines(v.posted("scope"))}
	if text := v.posted("ttl_seconds"); text != never {
		ttl, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			return "", invalid("ttl_seconds", "choose a lifetime")
		}
		req.TTLSeconds = &ttl
	}
	issued, err := v.Authority.Tokens.CreateToken(v.ctx, v.caller, req)
	if client.HasCode(err, client.CodeAlreadyExists) {
		err = refusal.New(http.StatusConflict, client.CodeAlreadyExists,
			"this form has made its token already, and a token is shown only once. If you did not copy it, revoke it and create another.")
	}
	if err != nil {
		return "", err
	}
	back := tokensPath
	if req.ServiceAccount != "" {
		back = pageOf(acl.Principal(issued.Principal))
	}
	page := issuedPage{IssuedToken: issued, Label: req.Label, Warnings: lines(issued.Warning), Snippets: snippets(v.publicURL(), issued.Token), Back: v.back(back)}
	return "", render(v, http.StatusOK, "issued", "Your new token", page)
}

func invalid(field, message string) error {
	var p refusal.Problems
	p.Add(field, errors.New(message))
	return p.Err()
}

func (v *visit) publicURL() *url.URL {
	return cmp.Or(v.PublicURL, &url.URL{Scheme: v.Resolver.Scheme(v.r), Host: v.r.Host})
}

// revokeTokenForm also opens for a token that is gone, as long as a successor is not.
func revokeTokenForm(v *visit) (form, error) {
	line, err := v.Authority.Tokens.Line(v.ctx, v.caller, v.param("id"))
	if err != nil {
		return form{}, err
	}
	f := form{Title: "Revoke this token?", Intro: "Whatever uses it is refused from now on. This cannot be undone.", Submit: "Revoke token", Danger: true}
	at := slices.IndexFunc(line, func(t client.Token) bool { return strings.EqualFold(t.ID, v.param("id")) })
	if at < 0 {
		f.Title, f.Submit = "Revoke this token's successors?", "Revoke successors"
		f.Intro = "The token is gone, but rotation has made others from it. Whatever uses them is refused from now on. This cannot be undone."
		f.Facts = []fact{{"Label", line[0].Label}, {"Owner", v.mention(line[0].Principal).Label()}, {"ID", v.param("id")}, successorsFact(line)}
		return f, nil
	}
	t := line[at]
	f.Facts = []fact{{"Label", t.Label}, {"Owner", v.mention(t.Principal).Label()}, {"ID", t.ID}, {"Scope", strings.Join(t.Scope, " ")}}
	if t.LastUsedAt != nil {
		f.Facts = append(f.Facts, fact{"Last used", relative(*t.LastUsedAt, v.Authority.Now())})
	}
	if successors := slices.Delete(line, at, at+1); len(successors) > 0 {
		f.Facts = append(f.Facts, successorsFact(successors))
		f.Fields = []field{{Kind: radioField, Name: "successors", Label: "The tokens that rotation has made from it", Values: []string{"revoke"}, Options: []option{
			{"revoke", "Revoke them too", "If it has leaked, a thief may hold them"},
			{keepSuccessors, "Keep them", "You rotated it yourself"},
		}}}
	}
	if t.Kind == client.TokenSession {
		f.Title, f.Intro, f.Submit = "End this session?", "The browser that holds it is logged out.", "End session"
	}
	return f, nil
}

const keepSuccessors = "keep"

func successorsFact(tokens []client.Token) fact {
	const mostShown = 10
	ids := strings.Join(each(tokens[:min(len(tokens), mostShown)], func(t client.Token) string { return t.ID }), ", ")
	if len(tokens) > mostShown {
		ids += " and " + strconv.Itoa(len(tokens)-mostShown) + " more"
	}
	return fact{"Successors", ids}
}

func revokeToken(v *visit) (string, error) {
	if v.posted("successors") == keepSuccessors {
		return "", v.Authority.Tokens.Revoke(v.ctx, v.caller, v.param("id"))
	}
	_, err := v.Authority.Tokens.RevokeWithSuccessors(v.ctx, v.caller, v.param("id"))
	return "", err
}
