package importer

import (
	"cmp"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy/yamldoc"
)

// zotSchema has the keys of zot 1.4 and 2.1.
var zotSchema = schema{program: "zot", folds: true, root: setting{
	harmless: "distSpecVersion version goVersion commit releaseTag binaryType log scheduler",
	keys: map[string]setting{
		"http": zotHTTP, "storage": zotStorage(true), "extensions": zotExtensions,
		"cluster": {
			parts: "members hashKey tls",
			note:  "members pass requests to each other unjudged: let clients reach none of them except through this server",
		},
	},
}}

var zotHTTP = setting{
	harmless: "address port externalUrl realm readTimeout writeTimeout ratelimit compat",
	keys: map[string]setting{
		"accessControl":   {}, // imported, and an unknown key in it is an error
		"auth":            zotAuth,
		"allowOrigin":     {note: "not imported: the upstream still says which web pages may call it"},
		"allowReadAccess": {note: "not imported: give anonymous read where callers without a login are to pull"},
		"readOnly":        {wider: "zot refused every change, and the policy allows those that accessControl lists"},
		"tls": {harmless: "cert key", keys: map[string]setting{
			"cacert": {note: "a client certificate named a user in zot, and here acts only as a service account that lists its name: " +
				"import those users with --service-accounts, give each a certificate name, and set AUTH_TLS_CLIENT_CA"},
		}},
	},
	explain: func(b *builder, _ string, http yamldoc.Node) {
		if lookUp(http, "auth").Absent() && lookUp(http, "tls", "cacert").Absent() {
			b.wider(http, "there is no http.auth, so nobody could log in to zot: all but anonymousPolicy takes effect for the first time")
		}
	},
}

const zotSessions = "zot's sessions do not carry over: people log in again"

var zotAuth = setting{keys: map[string]setting{
	"htpasswd": {parts: "path", note: "set AUTH_HTPASSWD_FILE to this file, and its users keep their names and passwords; " +
		"robots named with --service-accounts need a token instead"},
	"apikey":          {note: "zot's API keys stop working: their owners need tokens"},
	"failDelay":       {note: "not imported: this server throttles wrong passwords by its own rules"},
	"sessionKeysFile": {note: zotSessions}, "sessionDriver": {note: zotSessions}, "secureSession": {note: zotSessions},
	"ldap": zotLDAP, "bearer": zotBearer,
	"openid": {keys: map[string]setting{
		"callbackAllowOrigins": {note: "not imported: a login returns only to this server"},
		"providers":            {keys: map[string]setting{"*": zotProvider}, explain: explainProviders},
	}},
	"mtls": {
		parts: "identityAttributes uriSanPattern uriSanIndex dnsSanIndex emailSanIndex",
		wider: "zot took the user from one chosen part of a certificate; here any of its names counts, whole, if an account lists it",
	},
}}

var zotLDAP = setting{
	parts: "address port insecure startTLS skipVerify caCert credentialsFile bindDN bindPassword",
	note: "logins are not imported: set AUTH_LDAP_URL. zot names an LDAP group by its DN, and this server by its cn: " +
		"check each group: principal before you apply",
	keys: map[string]setting{
		"baseDN":             {wider: "only people below it could log in: set AUTH_LDAP_USER_BASE to the same"},
		"userFilter":         {wider: "it kept people from logging in, who now get what defaultPolicy gave: put it into AUTH_LDAP_USER_FILTER"},
		"userAttribute":      {wider: "it says who a user's name stands for: use it in AUTH_LDAP_USER_ATTRIBUTE and AUTH_LDAP_USER_FILTER"},
		"userGroupAttribute": {note: "groups are searched for here, and not read from the user's entry: set AUTH_LDAP_GROUP_BASE"},
		"subtreeSearch":      {}, // missing is as false, so the section explains it
	},
	explain: func(b *builder, path string, ldap yamldoc.Node) {
		if switchedOff(lookUp(ldap, "subtreeSearch")) {
			b.wider(ldap, "%s.subtreeSearch is off, so only people directly below baseDN could log in: this server searches the whole subtree", path)
		}
	},
}

var zotBearer = setting{
	parts: "realm service cert awsSecretsManager upstreamTokenEndpoint",
	note:  "zot's own token service is not imported, nor is the access that another one's tokens carried",
	keys: map[string]setting{"oidc": { // zotWorkloads imports these, and says what it cannot
		harmless: "issuer audiences certificateAuthority certificateAuthorityFile",
		keys: map[string]setting{
			"skipIssuerVerification": {note: "not imported: a trust takes only the tokens whose iss is its issuer"},
			"claimMapping":           {harmless: "username groups validations variables"},
		},
	}},
	explain: func(b *builder, path string, bearer yamldoc.Node) {
		if !switchedOff(lookUp(bearer, "cert")) || !lookUp(bearer, "awsSecretsManager").Absent() {
			b.wider(bearer, "%s: zot did not apply accessControl to the tokens of this token server, so the policy may allow what it refused", path)
		}
	},
}

var zotProvider = setting{
	parts:   "name issuer clientId clientSecret credentialsFile keyPath authUrl tokenUrl scopes",
	note:    "logins are not imported: set AUTH_OIDC_ISSUER, AUTH_OIDC_CLIENT_ID and AUTH_OIDC_SCOPES",
	keys:    map[string]setting{"claimMapping": {harmless: "username groups"}}, // explainClaims has them, with their defaults
	explain: explainClaims,
}

func explainClaims(b *builder, path string, provider yamldoc.Node) {
	if strings.HasSuffix(strings.ToLower(path), ".github") {
		b.wider(provider, "%s: zot named these users by their email, and their groups by organization and team; "+
			"GitHub is no OIDC provider, so the names mean whatever yours makes of them", path)
		return
	}
	user := cmp.Or(scalar(lookUp(provider, "claimMapping", "username")), "email")
	if user != "sub" {
		b.wider(provider, "%s.claimMapping.username: zot named users by the claim %.60q, and this server by sub unless AUTH_OIDC_USER_CLAIM is set to that", path, user)
	} else {
		b.noteAt(provider, "%s.claimMapping.username: leave AUTH_OIDC_USER_CLAIM at sub", path)
	}
	if groups := scalar(lookUp(provider, "claimMapping", "groups")); groups != "" {
		b.wider(provider, "%s.claimMapping.groups: zot took groups from the claim %.60q: set AUTH_OIDC_GROUPS_CLAIM to that", path, groups)
	}
}

func explainProviders(b *builder, path string, providers yamldoc.Node) {
	if providers.IsMapping() && len(providers.Entries()) > 1 {
		b.noteAt(providers, "%s: this server has one OIDC provider, so the people of the others cannot log in", path)
	}
}

func zotStorage(top bool) setting {
	storage := setting{
		harmless: "rootDirectory dedupe remoteCache gc commit gcDelay gcInterval gcTimeWindow gcMaxSchedulerDelay " +
			"untaggedImageRetentionDelay retention storageDriver cacheDriver fastRestart",
		keys: map[string]setting{
			"maxRepos":        {note: "not imported: only the upstream limits how many images are created"},
			"redirectBlobURL": {note: "blobs are fetched from the object store by a link, and this server judges only the request for the link"},
		},
	}
	if top {
		sub := zotStorage(false)
		sub.note = "images with this prefix are kept in a storage of their own; that is not imported, so keep it on the upstream, or the names reach other images"
		storage.keys["subPaths"] = setting{keys: map[string]setting{"*": sub}}
	}
	return storage
}

const zotOwnRoutes = "zot limited what its routes under /v2/_zot/ show and change by who was calling, and this server sees only their path: " +
	"a grant that reaches remote/_zot/* or other/v2/_zot/* reaches them for every image"

var zotExtensions = setting{
	harmless: "scrub lint events",
	keys: map[string]setting{
		"search":  {harmless: "enable cve", wider: zotOwnRoutes},
		"mgmt":    {harmless: "enable", wider: zotOwnRoutes},
		"trust":   {harmless: "enable cosign notation", wider: zotOwnRoutes},
		"ui":      {harmless: "enable", note: "no grant is made for zot's web pages, which are under other/*"},
		"metrics": {harmless: "enable prometheus", note: "no grant is made for zot's metrics, which are under other/*"},
		"apikey":  {harmless: "enable", note: "zot's API keys stop working: their owners need tokens"},
		"sync": {
			harmless: "enable downloadDir",
			keys: map[string]setting{
				"credentialsFile": {note: "what zot copies with these credentials is open to whoever may read its name here"},
				"registries":      zotMirror,
			},
		},
	},
}

var zotMirror = setting{
	parts: "urls onDemand onlySigned certDir credentialHelper oauth2CredentialHelper",
	note:  "some names reach another registry's images; that is not imported, so keep it on the upstream",
	harmless: "pollInterval tlsVerify manifestCheckInterval maxRetries retryDelay maxRetryDelay syncLegacyCosignTags preserveDigest " +
		"syncTimeout responseHeaderTimeout reqConcurrent reqPerSec disableHTTP2 maxIdleConnsPerHost",
	keys: map[string]setting{"content": {
		parts: "prefix destination stripPrefix tags",
		note:  "which images are copied, and under which names, is not imported: grants are on the names that clients ask for",
	}},
}
