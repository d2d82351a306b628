# Routes for git and the package registries of Gitea or Forgejo: aapi serve --routes gitea.yaml
#
# NOT RUN against either server. The tests check what these rows map, for paths taken from Gitea's source.
#
#   a git repository   remote/OWNER/REPO.git/*
#   packages           remote/OWNER/-/TYPE/*     as in remote/acme/-/maven/*
#   an image           remote/OWNER/IMAGE/*
#
# Set AUTH_UPSTREAM_AUTHORIZATION to "token SECRET", of a user who may reach all that is served here.
# Names are the same in any letter case there, so an except can be stepped round: write only allows.
# The web pages and /api/v1 match no row, and are refused.
version: 1
routes:
  - include: registry

  # Packages. The server itself refuses to replace a published version.
  - methods: [GET, HEAD]
    path: "/api/packages/{owner}/{type}/{rest...}"
    resource: "remote/{owner}/-/{type}/{rest}"
    capability: read
  - methods: [PUT]
    path: "/api/packages/{owner}/generic/{name}/{version}/{file}"
    resource: "remote/{owner}/-/generic/{name}/{version}/{file}"
    capability: by-existence
  - methods: [PUT]
    path: "/api/packages/{owner}/maven/{artifact...}/maven-metadata.xml"
    resource: "remote/{owner}/-/maven/{artifact}/maven-metadata.xml"
    capability: create-or-write
  - methods: [PUT] # not by existence: checksums are there as soon as their file is
    path: "/api/packages/{owner}/maven/{rest...}"
    resource: "remote/{owner}/-/maven/{rest}"
    capability: create
  - methods: [PUT] # npm's body names the package
    path: ["/api/packages/{owner}/npm/{package}", "/api/packages/{owner}/npm/@{scope}/{package}"]
    resource: "remote/{owner}/-/npm/*"
    capability: create
  - methods: [PUT]
    path:
      - "/api/packages/{owner}/{type}" # NuGet, Composer
      - "/api/packages/{owner}/{type}/upload" # go, RPM
      - "/api/packages/{owner}/{type}/api/v1/crates/new"
      - "/api/packages/{owner}/{type}/pool/{distribution}/{component}/upload" # Debian
    resource: "remote/{owner}/-/{type}/*"
    capability: create
  - methods: [POST]
    path:
      - "/api/packages/{owner}/{type}" # twine
      - "/api/packages/{owner}/{type}/api/v1/gems"
    resource: "remote/{owner}/-/{type}/*"
    capability: create
  - methods: [DELETE]
    path: "/api/packages/{owner}/{type}/{rest...}"
    resource: "remote/{owner}/-/{type}/*"
    capability: delete
  - methods: [PUT, POST] # what may replace something, such as a dist-tag or a Helm chart
    path: "/api/packages/{owner}/{type}/{rest...}"
    resource: "remote/{owner}/-/{type}/*"
    capability: write

  # git, with and without .git.
  - methods: [GET]
    path: ["/{owner}/{repo}.git/info/refs", "/{owner}/{repo}/info/refs"]
    resource: "remote/{owner}/{repo}.git/*"
    capability: read
  - methods: [POST]
    path: ["/{owner}/{repo}.git/git-upload-pack", "/{owner}/{repo}/git-upload-pack"]
    resource: "remote/{owner}/{repo}.git/*"
    capability: read
  - methods: [POST]
    path: ["/{owner}/{repo}.git/git-receive-pack", "/{owner}/{repo}/git-receive-pack"]
    resource: "remote/{owner}/{repo}.git/*"
    capability: write

  # git-lfs. The server repeats its own login in a batch's answer, and only the gateway takes that out:
  # remove the first of these rows behind a proxy that adds the login itself.
  - methods: [POST]
    path: "/{owner}/{repo}.git/info/lfs/objects/batch"
    resource: "remote/{owner}/{repo}.git/*"
    capability: lfs-batch
  - methods: [GET, HEAD]
    path: "/{owner}/{repo}.git/info/lfs/{rest...}"
    resource: "remote/{owner}/{repo}.git/info/lfs/{rest}"
    capability: read
  - methods: [PUT, POST]
    path:
      - "/{owner}/{repo}.git/info/lfs/objects/{oid}/{size}"
      - "/{owner}/{repo}.git/info/lfs/verify"
      - "/{owner}/{repo}.git/info/lfs/locks/verify"
    resource: "remote/{owner}/{repo}.git/*"
    capability: create-or-write
