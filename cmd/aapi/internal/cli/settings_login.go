package cli

import (
	"errors"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// loginSettings have no fallbacks, so that the server can tell a provider that is half set up from one that is off.
func loginSettings(cfg *mintserver.Config) []setting {
	oidc, ldap := &cfg.Login.OIDC, &cfg.Login.LDAP
	const rulesUsage = "`rules` that filter and rename groups, such as 'team-* => *; admins'"
	return []setting{
		{name: "oidc-issuer", set: into(&oidc.Issuer, parseText), usage: "let people log in at this OIDC issuer's `URL`"},
		{name: "oidc-former-issuer", set: into(&oidc.FormerIssuers, parseList), usage: "`URLs` that the issuer had before, whose users carry over"},
		{name: "oidc-client-id", set: into(&oidc.ClientID, parseText), usage: "this server's `id` at the issuer"},
		{name: "oidc-client-secret", secret: true, noFlag: true, set: into(&oidc.ClientSecret, parseText), usage: "this server's secret at the OIDC issuer"},
		{name: "oidc-user-claim", set: into(&oidc.UserClaim, parseText), usage: "the `claim` that names a user; by default sub"},
		{name: "oidc-groups-claim", set: into(&oidc.GroupsClaim, parseText), usage: "the `claim` that lists groups; by default groups"},
		{name: "oidc-scopes", set: into(&oidc.Scopes, parseList), usage: "`scopes` to ask for besides openid; by default profile, email and groups, where offered"},
		{name: "oidc-refresh-key", secret: true, noFlag: true, set: into(&oidc.RefreshKeys, parseList), usage: "encrypts refresh tokens in place of a key in the database; to change it, give NEW,OLD for one --recheck-interval"},
		{name: "oidc-group-rules", set: into(&oidc.GroupRules, parseGroupRules), usage: rulesUsage},
		{name: "oidc-ca-cert", set: into(&oidc.CACert, parseText), usage: "verify the issuer against this PEM `file`"},
		{name: "ldap-url", set: into(&ldap.URL, parseText), usage: "let people log in with a password of the directory at this `URL`"},
		{name: "ldap-starttls", boolean: true, set: into(&ldap.StartTLS, parseBool), usage: "encrypt an ldap:// connection with StartTLS"},
		{name: "ldap-ca-cert", set: into(&ldap.CACert, parseText), usage: "verify the directory against this PEM `file`"},
		{name: "ldap-bind-dn", set: into(&ldap.BindDN, parseText), usage: "search the directory as this `DN`; by default anonymously"},
		{name: "ldap-bind-password", secret: true, noFlag: true, set: into(&ldap.BindPassword, parseText), usage: "the password of --ldap-bind-dn"},
		{name: "ldap-user-base", set: into(&ldap.UserBase, parseText), usage: "the `DN` below which users are"},
		{name: "ldap-user-filter", set: into(&ldap.UserFilter, parseText), usage: "the `filter` that finds a user; by default (uid={user})"},
		{name: "ldap-user-attribute", set: into(&ldap.UserAttribute, parseText), usage: "the `attribute` that names a user; by default uid"},
		{name: "ldap-group-base", set: into(&ldap.GroupBase, parseText), usage: "the `DN` below which groups are"},
		{name: "ldap-group-filter", set: into(&ldap.GroupFilter, parseText), usage: "the `filter` that finds a user's groups; by default (member={dn})"},
		{name: "ldap-group-rules", set: into(&ldap.GroupRules, parseGroupRules), usage: rulesUsage},
		{name: "htpasswd-file", set: into(&cfg.Login.HtpasswdFile, parseText), usage: "let people log in with a password in this `file`, as htpasswd -B writes it"},
		{name: "login-groups", set: into(&cfg.Login.Groups, parseGroupNames), usage: "let only members of these `groups` log in; by default anyone. Name them as the group rules do, and if a name has a comma, end each with a semicolon"},
		{name: "recheck-interval", fallback: "15m", set: into(&cfg.Login.RecheckInterval, parsePositiveDuration), usage: "ask providers about active users again after this `duration`"},
		{name: "session-ttl", fallback: "12h", set: into(&cfg.Login.SessionTTL, parsePositiveDuration), usage: "the `duration` of a login in a browser"},
	}
}

// parseGroupRules splits at semicolons and line ends only, because groups have spaces and commas in their names.
func parseGroupRules(text string) (rules []string, _ error) {
	for rule := range strings.FieldsFuncSeq(text, func(c rune) bool { return c == ';' || c == '\n' }) {
		if rule = strings.TrimSpace(rule); rule != "" {
			rules = append(rules, rule)
		}
	}
	return rules, nil
}

// parseGroupNames splits at commas, unless a semicolon shows that those are part of the names.
func parseGroupNames(text string) ([]string, error) {
	if !strings.Contains(text, ";") {
		text = strings.ReplaceAll(text, ",", ";")
	}
	names, _ := parseGroupRules(text)
	if len(names) == 0 && text != "" {
		return nil, errors.New("names no group: unset it to let anyone log in")
	}
	for i, name := range names {
		names[i] = strings.TrimPrefix(name, "group:")
	}
	return names, nil
}
