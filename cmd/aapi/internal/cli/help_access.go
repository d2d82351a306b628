package cli

// The long help of the commands that manage access.

const grantHelp = `A grant also matches the other spellings of a package's name:

  go         example.com/Acme/*        example.com/!acme, but not example.com/acme
  pip        simple/Foo_Bar/*          simple/foo-bar, and the like in file names
  npm        @acme%2flib/*             @acme/lib
  Maven      com.acme/lib/*            com/acme/lib, in an exception only
  NuGet      v3-flatcontainer/A.Lib/*  a.lib
  cargo      crates/My_Crate/*         my-crate
  Terraform  DataDog/datadog/*         datadog/datadog

An exception holds for all spellings, whichever capability it names. An allow holds as written, and for read
(with go and npm, for any capability) also as the client spells it. Except for go, npm and cargo's index,
that is only below a folder named simple, packages, pypi, v3-flatcontainer, v3, crates or providers. So
jo.smith/* never opens jo-smith. A % escape also holds decoded: always in an exception, and in an allow only
in such paths. {self} is any spelling in an exception, and in an allow only the id, or as go escapes it.

Patterns are ranked in the request's spelling. For a request that needs all of a pattern, an allow counts
only as written, and an exception in any letter case, with - _ and . alike.

A right over packages/foo-* does not cover packages/foo-bar-*, which would reach foo_bar-1.0.tar.gz. A
delegate's exception may cover the other spellings of its right: the owner of com.acme can close com/acme.`

const trustHelp = `An identity token is at most 16 KiB, signed with RSA, ECDSA or EdDSA, and has exp. Clocks may differ by a
minute. Its iss, and one of its aud, must be the trust's letter for letter.

A trust has 1 to 32 claims, which must all match. * stands for any text. Numbers and booleans are compared
as written, a list matches if one item does, and null never. Name a nested claim with dots or as a JSON
pointer. A token from pull_request_target is accepted only by a trust that names that event. A token is
refused if its value for a scope's {claims.NAME} is missing or could widen the pattern.

Keys are fetched only from the host of --keys-url, or else the issuer's, by HTTPS except on loopback. They
last 5 minutes, or an hour while that host is down; then its callers get 503. Unknown keys cause three
fetches, then one every 10 seconds. The up to 32 keys in --keys count for that trust alone.

If several trusts match, the account is that of the one which has named the job longest. An edit makes a
trust new only for the jobs that it adds, going back 8 edits. Among that account's trusts, or equally old
ones, most claims win, then age.`

const tokenListHelp = `For a token that a rotation made, SUCCEEDS is the one that it replaced, and LINE the first of that chain.`

const auditHelp = `TEXT is looked for in the detail, in any letter case (on SQLite, only for A to Z). On a large trail add
--actor or --principal, which use an index. Searching needs read on admin/audit. A request that changes
nothing leaves no record. A record has its time (on PostgreSQL, by the database's clock), and:

  actor      who made the change; (bootstrap), (recover), (recheck), (revoke secret) or trust:NAME if
             nobody was logged in. --json also shows their token's id and address.
  action     token.mint, .exchange, .create, .renew, .rotate or .revoke; session.start or .end;
             user.leave; account, user, group, role or trust with .create, .update or .delete;
             grant, binding or member with .add or .remove
  principal  whom the change concerns
  detail     the grant, binding or new settings, or the token's id, kind, label, scope and expiry`

const policyHelp = `A file is YAML or JSON, in UTF-8 or UTF-16, of 32 MiB at most, and - is standard input. Anchors and <<
work, and may add 16 MiB. An empty file is refused: a policy with nothing in it is "version: 1".

Letter case matters only in patterns, scopes, user ids, group names and certificate names. pull, download
and install mean read; push, publish, deploy and upload mean create and write; remove means delete.

An account or role that a file names but does not list must be on the server. --prune keeps it, and any
group that is named so.

apply works out the changes again, so they may differ from an earlier plan's. They are judged by the rights
that the caller held before. Changes of policy take turns, and on SQLite a large one also holds up mints,
renewals and revokes.

For completion in an editor, save the output of aapi policy schema, and start the file with
"# yaml-language-server: $schema=policy.schema.json". The schema expects lower case.`

const trafficHelp = `It needs read on admin/audit. An entry stays for 30 days after it was last seen. --since selects by that
time, but counts run from the first. To stay within 20,000 entries, paths are cut back to their folder,
repository or *, and marked coarse: the decision log has the exact ones. If a plan cannot judge such an
entry, grant its whole folder.

The outcome is allowed; allowed_anonymous, if only a grant to anonymous allows it; would_deny, if it went
through because the server observes; or denied.

A caveat marks requests that may not need a grant:

  upstream_refused  the upstream answered 4xx, or sent a change away with 301 or 302
  upstream_failed   it answered 5xx, or never
  not_found         a read got 404 or 410, or a blob was not mounted
  only_asked        they change no artifact, like npm login, but their route takes more than read
  bad_credential    they count as anonymous since their credential is wrong, expired or the upstream's own
  unconfirmed       they came by forward-auth, which does not see the upstream's answer`

const suggestHelp = `A file gets a grant on its folder, and a manifest or blob on its image. More than eight patterns in one
repository are merged into their parents, and none is wider than a repository. Standard error lists the
new grants, and the traffic that got none:

  - what this server or an exception refused, or whose grant has since been removed
  - what has a caveat in aapi policy traffic. Two caveats still get a grant: unconfirmed, and not_found in
    a folder to which that caller uploads.
  - uploads and deletions without a credential, and requests with a bad one, unless --anonymous is all
  - npm audit with --routes plain, where a POST may store a file`
