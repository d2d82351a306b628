package api

// details is what the OpenAPI document says of an operation beyond its summary, by the operation's id.
var details = map[string]string{
	mintOperation: "Pick the id yourself to be able to revoke the token if the answer is lost.",
	"mint-many-tokens": "Makes up to 32 in one commit, and answers 200 with a token or an error for each. " +
		"Logs and metrics also count each as a mint-token.",
	"create-token": "From a login and without service_account, it makes a personal token.",
	"rotate-token": "For static tokens. Revoke the old one once the new one is stored. A repeat drops a successor that was never used.",
	"renew-token":  "The token then ends ttl_seconds from now, or at its maximum.",
	"revoke-token": "Revokes that token alone, unless successors is true. A live token may revoke itself and its successors. " +
		"After a 503, repeat the call: token_not_found is as good as success.",
	"revoke-token-by-secret": "Takes no other credential, and revokes that token alone.",
	"exchange-token": "The form and the errors are RFC 8693's. The field scope asks for less, and trust picks one of several. " +
		"The token cannot be renewed or rotated. --mint-requires-client-cert applies.",
	"check":   "A resource that ends in * stands for all that it matches, and a URL for its resource.",
	"who-can": "The resource is as for check. An account is listed with those of its trusts whose scope can reach it.",
	"plan-policy": "Is refused wherever an apply would be. With read on admin/audit, impact lists the recent traffic that would be " +
		"refused, going by users' latest groups and ignoring tokens' scopes. Capabilities go by their four lower-case names only.",
	"readyz": `During outage reads it answers 200 with "status": "outage_reads".`,
	"forward": "Envoy and Istio may instead ask with the request's own method, path and query, as in PUT /forward/api/v1/local/a/b. " +
		"They need not set the two headers, and get 403 if those name another request. They must send all of the request's headers.\n\n" +
		"The 403 for a blob mount has X-Auth-Upload-Path if the caller may upload: the proxy may pass the request to that path, " +
		"without the query. If the upstream cannot be asked, a mount needs read on all of remote/*.\n\n" +
		"With login on, the 401 to a browser has X-Auth-Login-Page, to which the proxy may redirect.",
	"login": "Redirects to the OIDC provider or, without one, to the form; /auth/login offers both. " +
		"A next that is not a path on this origin becomes /auth/.",
	"login-password": "Takes the fields username, password and next, and sets the cookie. " +
		"A caller whose Accept lacks text/html gets a failure's code as JSON.",
	"callback": "Works within 10 minutes, and only in the browser that began the login.",
	"logout":   "Answers 204, or for a browser redirects to the login page. The OIDC provider's session stays, so the next login sends prompt=login.",
}
