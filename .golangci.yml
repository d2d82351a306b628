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
    # Imports run one way: cmd -> paths -> backend -> client, and cmd -> mintserver -> its internals -> acl.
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
  exclusions:
    presets: [std-error-handling]
    rules:
      # Tests and their harnesses run programs and read files that they made themselves.
      - path: (_test\.go|^e2e/|^internal/testkit/)
        linters: [gosec]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
