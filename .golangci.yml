version: "2"

run:
  build-tags: [e2e, bench, vaultprovider]
  timeout: 10m

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/artifactapi/vault-plugin-secrets-artifactapi]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - gosec
    - nilerr
    - nolintlint
    - revive
    - rowserrcheck
    - unconvert
    - usestdlibvars
  settings:
    nolintlint:
      require-explanation: true
      require-specific: true
    # Imports run one way: cmd -> paths -> backend -> client, and cmd -> mintserver -> its internals -> internal.
    depguard:
      rules:
        acl:
          files: ["**/internal/acl/*.go", "!$test"]
          list-mode: strict
          allow: [cmp, crypto/sha256, encoding/hex, errors, fmt, iter, maps, slices, strings, sync/atomic, unicode,
            github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/percent]
        client:
          files: ["**/client/*.go", "!$test"]
          list-mode: strict
          allow:
            - $gostd
            - github.com/google/uuid
            - github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile
            - github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token
            - github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/version
        plugin:
          files: ["${base-path}/*.go", "**/backend/*.go", "**/cmd/vault-plugin-secrets-artifactapi/*.go", "!$test"]
          deny:
            - pkg: github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver
              desc: the plugin links no server code
            - pkg: github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/cli
              desc: the plugin links no server code
        backend:
          files: ["**/backend/*.go", "!$test"]
          deny:
            - pkg: github.com/artifactapi/vault-plugin-secrets-artifactapi$
              desc: the paths call the backend, not the other way round
        server:
          files: ["**/mintserver/**/*.go", "**/mintserver/*.go", "!$test"]
          deny:
            - pkg: github.com/hashicorp/vault
              desc: the server knows nothing of Vault
            - pkg: github.com/artifactapi/vault-plugin-secrets-artifactapi/backend
              desc: the server knows nothing of the plugin
            - pkg: github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/cli
              desc: the commands call the server, not the other way round
        server-internals:
          files: ["**/mintserver/internal/**/*.go", "!$test"]
          deny:
            - pkg: github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver$
              desc: mintserver builds on its internals, not the other way round
        # The server's packages, from the bottom up. Each may import only those that its rule names.
        server-leaves:
          files:
            - "**/mintserver/internal/refusal/*.go"
            - "**/mintserver/internal/certs/*.go"
            - "**/mintserver/internal/audit/*.go"
            - "**/mintserver/internal/gateway/*.go"
            - "**/mintserver/internal/login/provider/*.go"
            - "**/mintserver/internal/signed/*.go"
            - "!$test"
          list-mode: lax
          deny: &upwards
            - pkg: github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver
              desc: "imports go down the server's packages: see docs/architecture.md"
        server-model:
          files: ["**/mintserver/internal/model/*.go", "!$test"]
          list-mode: strict
          allow: [cmp, crypto/sha256, fmt, iter, maps, slices, strings, sync/atomic, time,
            github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust,
            github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl]
        server-permit:
          files: ["**/mintserver/internal/permit/*.go", "!$test"]
          list-mode: lax
          deny: *upwards
          allow:
            - &model github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model
            - &refusal github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal
        server-store:
          files: ["**/mintserver/internal/store/*.go", "!$test"]
          list-mode: lax
          deny: *upwards
          allow:
            - *model
            - &permit github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit
        server-replica:
          files: ["**/mintserver/internal/replica/*.go", "!$test"]
          list-mode: lax
          deny: *upwards
          allow:
            - *model
            - *refusal
            - &store github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store
        server-traffic:
          files: ["**/mintserver/internal/traffic/*.go", "!$test"]
          list-mode: lax
          deny: *upwards
          allow:
            - &audit github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit
            - *store
        server-workload:
          files: ["**/mintserver/internal/workload/*.go", "!$test"]
          list-mode: lax
          deny: *upwards
          allow:
            - *model
            - *refusal
            - &replica github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/replica
        server-authority:
          files: ["**/mintserver/internal/authority/*.go", "!$test"]
          list-mode: lax
          deny: *upwards
          allow:
            - *audit
            - *model
            - *permit
            - *refusal
            - *replica
            - *store
            - &traffic github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/traffic
            - github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/workload
        server-manage:
          files: ["**/mintserver/internal/manage/*.go", "!$test"]
          list-mode: lax
          deny: *upwards
          allow:
            - &authority github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority
            - *model
            - *permit
            - *refusal
            - &signed github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/signed
            - *store
        server-identify:
          files: ["**/mintserver/internal/identify/*.go", "!$test"]
          list-mode: lax
          deny: *upwards
          allow: [*authority, *model, *refusal]
        server-protocol:
          files: ["**/mintserver/internal/protocol/*.go", "!$test"]
          list-mode: lax
          deny: *upwards
          allow: [*signed]
        server-enforce:
          files: ["**/mintserver/internal/enforce/*.go", "!$test"]
          list-mode: lax
          deny: *upwards
          allow:
            - *audit
            - *authority
            - &identify github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/identify
            - github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/protocol
            - *refusal
            - *signed
            - *traffic
        server-api:
          files: ["**/mintserver/internal/api/*.go", "!$test"]
          list-mode: lax
          deny: *upwards
          allow:
            - *audit
            - *authority
            - *identify
            - &manage github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage
            - *refusal
        server-metrics:
          files: ["**/mintserver/internal/metrics/*.go", "!$test"]
          list-mode: lax
          deny: *upwards
          allow: [*audit, *authority, *manage]
        server-login:
          files: ["**/mintserver/internal/login/*.go", "!$test"]
          list-mode: lax
          deny: *upwards
          allow:
            - &api github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/api
            - *audit
            - *authority
            - *identify
            - &login github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login
            - *model
            - *refusal
        server-console:
          files: ["**/mintserver/internal/console/*.go", "!$test"]
          list-mode: lax
          deny: *upwards
          allow: [*audit, *authority, *identify, *login, *manage, *refusal]
        ground-floor:
          files: ["${base-path}/internal/**/*.go", "!**/internal/testkit/**", "!$test"]
          deny:
            - pkg: github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver
              desc: internal/ is what the plugin, the server and the commands build on
            - pkg: github.com/artifactapi/vault-plugin-secrets-artifactapi/backend
              desc: internal/ is what the plugin, the server and the commands build on
            - pkg: github.com/artifactapi/vault-plugin-secrets-artifactapi$
              desc: internal/ is what the plugin, the server and the commands build on
        provider:
          files: ["**/cmd/terraform-provider-aapi/**", "!$test"]
          deny:
            - pkg: github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver
              desc: the provider reaches the server through package client
            - pkg: github.com/artifactapi/vault-plugin-secrets-artifactapi/backend
              desc: the provider knows nothing of the plugin
        cli:
          files: ["**/cmd/aapi/**", "!$test"]
          deny:
            - pkg: github.com/artifactapi/vault-plugin-secrets-artifactapi/backend
              desc: aapi links no plugin code
            - pkg: github.com/artifactapi/vault-plugin-secrets-artifactapi$
              desc: aapi links no plugin code
        testkit:
          files: ["!$test", "!**/e2e/**", "!**/internal/testkit/**"]
          deny:
            - pkg: github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit
              desc: only tests, e2e and the demo use the test helpers
  exclusions:
    presets: [std-error-handling]
    rules:
      # Tests and their harnesses run programs and read files that they made themselves.
      - path: (_test\.go|^e2e/|^internal/testkit/)
        linters: [gosec]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
