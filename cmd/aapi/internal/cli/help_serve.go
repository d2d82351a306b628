package cli

// serveHelp ends where [declare] goes on with the secrets.
const serveHelp = `Run the mint server.

Container clients log in at /v2/token, by GET with Basic, or by POST with the grant_type password or
refresh_token. With forward-auth, the upstream must answer the preflight requests of --cors-origins.

Login:

  OIDC           A public client needs no secret. The groups claim is an array or one string, and dots
                 lead into a nested claim. If the ID token lacks it, it is read from userinfo.
  LDAP           Without --ldap-group-base, people get no groups from the directory. Referrals are not
                 followed.
  group rules    They are case-sensitive. Without any, all groups are kept.
  password file  Names are case-sensitive. A password has 256 bytes at most, of which bcrypt reads 72.

Every flag has a variable, and the flag wins. Secrets are variables only:
`
