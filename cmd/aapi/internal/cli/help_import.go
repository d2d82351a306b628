package cli

// The long help of the importers.

const importHelp = `These differences always remain:

  - What anonymous may do is open to logged-in callers too.
  - write alone can upload blobs and push a manifest by digest, where zot asked for create.
  - Unlike in Artipie, a repository's creator becomes its owner, unless --owner-role is none.
  - An image with blobs, manifests, referrers or tags as a later segment of its name may get less.`

const zotHelp = `Give the whole configuration, as JSON or YAML. The image infra/db is the resource remote/infra/db/….

  update           write; the other actions keep their names
  users, groups    user:NAME and group:NAME, with the members of groups that the file defines
  defaultPolicy    authenticated, which includes service accounts
  anonymousPolicy  anonymous
  adminPolicy      its actions on remote/*, and no right over the auth API
  team/**          remote/team/*
  team/*           a pattern for each registry endpoint, with exceptions for nested images
  {a,b}, [0-9]     written out, up to 32 alternatives

Since only zot's longest pattern counts, a shorter one becomes a role zot-… with exceptions. These come out
narrower:

  - A policy with conditions is left out, though its pattern still overrides shorter ones.
  - ** before the end stands for up to two segments.
  - A pattern with ?, a large or negated class, or two * in a segment gives nothing.
  - A shorter pattern that one of those overrides loses more images.
  - Where two patterns of one length match an image, only what both allow is kept.

Each user that http.auth.bearer.oidc can name becomes an account zot-…, with a trust for each audience. If
none is named, each group in a claim does, or else all valid tokens together. The import translates CEL
that compares claims with fixed values, and a username that is one claim with fixed text around it. Unlike
CEL, a trust takes 7 and "7" as equal, and any item of a list.

Review the names. As in zot, keys are read in lower case. zot names an LDAP group by its DN and an OIDC
user by email; this server by cn and sub. A client certificate names only an account here.

Other settings of zot 1.4.0 and 2.1.20 that bear on access are explained on standard error. zot filtered
the answers of its extensions by caller, but this server sees only their paths.

` + importHelp

const artipieHelp = `Give the folder that holds users/ and roles/. The repository libs is the resource remote/libs/…, as with
--routes plain. --settings adds nothing to the policy, but reports what you must carry over yourself.

  role NAME                      role artipie-NAME
  enabled: false                 a disabled role or account; a user gets no grant, and is for you to disable
  adapter_basic_permissions      read and delete keep their names; write becomes create and write
  docker_repository_permissions  pull, push and overwrite as read, create and write (only beside push)
  api_repository_permissions     all but move, on admin/remotes/* and admin/virtuals/*
  api_user_permissions,          only read, on admin/principals/* and admin/roles/*
  api_role_permissions
  all_permission                 everything, the auth API included
  roles/default/artipie          bound to each user whose file has a password
  roles/default/keycloak         bound to authenticated:oidc, unless a user is disabled

Other permissions give nothing, and other default roles are bound to nobody.

In Artipie, * means the Docker repositories in a Docker permission, and the others in a basic one, so name
the former in --docker-repos. Without it, * becomes remote/* for whoever holds both, or if no file has a
Docker permission, and otherwise only the repositories that the files name.

` + importHelp
