package cli

// The long help of the commands that give tools a token.

const sourcesHelp = `The token is for the scheme, host and port of ARTIFACTAPI_URL, and comes from the first of these:

  ARTIFACTAPI_VAULT_PATH  a path such as artifactapi/creds/ci or artifactapi/static-creds/pull
  ARTIFACTAPI_TOKEN       or the file that ARTIFACTAPI_TOKEN_FILE names
  ARTIFACTAPI_ID_TOKEN    or ARTIFACTAPI_ID_TOKEN_FILE: an identity token, which a trust must accept;
                          ARTIFACTAPI_TRUST picks one of several
  aapi login --save       which also remembers the server
  GitHub or Forgejo       the job's identity token, for ARTIFACTAPI_AUDIENCE or else the server's URL
                          without a final slash

Vault or OpenBao is reached as by its own command, and a BAO_ variable wins over its VAULT_ twin. Its
token is VAULT_TOKEN, the file at VAULT_TOKEN_PATH, the token_helper's, or ~/.vault-token.`

const execHelp = `A token that aapi gets for the command is renewed or replaced while it runs, and revoked when it ends. Your
own token, a saved login or a static role's token lives on.

None of your files is changed: tools get copies with this host added, in a private folder that is removed
at the end. So your other registries work, and a docker login by the command is not kept.

` + sourcesHelp + `

--scope must lie within the role's or the trust's scope. With ARTIFACTAPI_TOKEN it mints a second token,
so the account must be allowed to mint for itself. A static role, a saved login and the first release's
plugin refuse it.

What each tool is given:

  aapi, scripts     ARTIFACTAPI_URL and ARTIFACTAPI_TOKEN; the Vault path and identity token are unset
  docker, podman,   DOCKER_CONFIG, REGISTRY_AUTH_FILE and HELM_REGISTRY_CONFIG
  skopeo, helm      (helm for oci:// only)
  pip, uv, go       NETRC
  curl              CURL_HOME, with your netrc logins, except a default entry
  git               a helper in GIT_CONFIG_COUNT; your own are off for this host
  npm               npm_config_userconfig; a project's .npmrc wins
  cargo             CARGO_REGISTRY_GLOBAL_CREDENTIAL_PROVIDERS; a registry's own provider wins
  Terraform         TF_TOKEN_<host>, or TF_CLI_CONFIG_FILE
  Maven             a <server> for each mirror and repository on this host, by MAVEN_OPTS or MAVEN_ARGS;
                    one in your settings wins. The ids come from the settings, pom.xml, */pom.xml and
                    the command line. One that can also mean another host is left out.

An exchanged token is replaced halfway through its life, for as long as the identity token works, and tools
that start later get the new one. $ARTIFACTAPI_TOKEN cannot change: a long script gets the present token
from an inner aapi exec. Inside an aapi exec for another server, the container tools, git and cargo get a
token for that one only.

A signal is passed on, and the token works until the command ends. A failed renewal is tried again until
the token expires, and a warning comes up to five minutes before max_ttl. If the Vault policy does not
allow revoking, the lease is cut to one second and the token revoked at the mint server. After kill -9,
the token ends with its lease, which a caching agent renews up to max_ttl, and the next aapi exec removes
the folder.

The exit status is the command's, or else 125 if aapi fails, 126 if the command cannot be run, and
127 if it is not found.`

const credentialHelp = sourcesHelp + `

No other host gets an answer. A token from Vault or an exchange is cached in ~/.cache/aapi/tokens, mode
0600, until a quarter of its life or five minutes are left, whichever is less. Parallel processes share
it, but jobs with different identity tokens never do. Each use checks it with the mint server, so a
revoked one is replaced. go shows a helper's errors only with -x.`

const setupHelp = `  docker   writes credHelpers in config.json, which podman and skopeo read too, and puts the link
           docker-credential-aapi on PATH
  git      writes credential.<url>.helper, and turns your other helpers off for this host. One that git
           reads later, such as a repository's own, is still handed the token to store.
  go       writes GOAUTH, for HTTPS only
  cargo    writes registry.global-credential-providers
  kubelet  adds the provider aapi to the YAML or JSON in --file

For a token of the kubelet's node, set ARTIFACTAPI_VAULT_PATH, VAULT_ADDR and VAULT_TOKEN_PATH, or one of
the _FILE variables. They are copied to the provider; no secret is. With --pod-tokens, the audience is
ARTIFACTAPI_AUDIENCE or the server's URL, and only a pod without a service account gets the node's token.`

const loginHelp = `It opens $BROWSER, or the system's. With --no-browser, the default over SSH, it prints a link and reads
the code that the page shows. The code works once, for 2 minutes, and only for this terminal. With
--username it reads a password from the terminal or standard input.

The token lives 30 days, or the server's limit if that is lower, in which case --username needs --ttl.

--save keeps the token, the server's URL and the path of ARTIFACTAPI_CA_CERT in ~/.config/aapi/login.json,
mode 0600, and revokes the login that was there. Every command uses it, unless ARTIFACTAPI_TOKEN is set or
ARTIFACTAPI_URL names another server. aapi's folders follow XDG_CONFIG_HOME and XDG_CACHE_HOME, and on
Windows APPDATA and LOCALAPPDATA.`
