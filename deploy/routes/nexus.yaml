# Routes for Sonatype Nexus Repository 3: aapi serve --routes nexus.yaml
#
# NOT RUN against Nexus. The tests check what these rows map, for paths taken from its documentation.
#
# A repository is remote/NAME/*. Whoever may read a group reads all of its members through it.
# Set AUTH_UPSTREAM_AUTHORIZATION to "Basic ...", of a user who may reach all that is served here.
# Where the body names the file, create lets it through: set those repositories to "Disable redeploy".
# The web pages, administration, and what is addressed by an id match no row, and are refused.
version: 1
routes:
  - {methods: [GET], path: [/service/rest/v1/status, /service/rest/v1/status/writable], capability: none}

  # Images, where the repository's name leads the image's.
  - include: registry

  - {methods: [GET, HEAD], path: "/repository/{r}/{rest...}", resource: "remote/{r}/{rest}", capability: read}

  # npm audit
  - methods: [POST]
    path: "/repository/{r}/-/npm/v1/security/{rest...}"
    resource: "remote/{r}/-/npm/v1/security/{rest}"
    capability: read

  # Every Maven deployment replaces these.
  - methods: [PUT]
    path: "/repository/{r}/{artifact...}/maven-metadata.xml"
    resource: "remote/{r}/{artifact}/maven-metadata.xml"
    capability: create-or-write
  - methods: [PUT]
    path: "/repository/{r}/{artifact...}/maven-metadata.xml.{checksum}"
    resource: "remote/{r}/{artifact}/maven-metadata.xml.{checksum}"
    capability: create-or-write

  # twine, apt and NuGet send to the repository's root.
  - {methods: [POST, PUT], path: "/repository/{r}", resource: "remote/{r}/*", capability: create}

  # npm sends every version to its package's path. For an unscoped package, the next row asks for write.
  - {methods: [PUT], path: "/repository/{r}/@{scope}/{package}", resource: "remote/{r}/@{scope}/{package}", capability: create}

  - {methods: [PUT], path: "/repository/{r}/{rest...}", resource: "remote/{r}/{rest}", capability: by-existence}
  - {methods: [DELETE], path: "/repository/{r}/{rest...}", resource: "remote/{r}/{rest}/*", capability: delete}

  # The REST API, for one repository at a time.
  - methods: [GET]
    path:
      - /service/rest/v1/components
      - /service/rest/v1/assets
    query: {repository: "{r}"}
    resource: "remote/{r}/*"
    capability: read
  - methods: [POST]
    path: /service/rest/v1/components
    query: {repository: "{r}"}
    resource: "remote/{r}/*"
    capability: create
