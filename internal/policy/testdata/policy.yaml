version: 1

accounts:
  - name: ci
    description: "Builds für everyone"
    certificate_names:
      - ci.example.com
  - name: old-mirror
    disabled: true

groups:
  - name: Platform
    members:
      - ci
      - user:Zoë

roles:
  - name: releaser
    description: Publishes
    grants:
      - {path_pattern: "{scope}/releases/*", capabilities: [read, create]}

bindings:
  - {principal: authenticated:oidc, role: owner, scope: "remote/hub/{self}"}
  - {principal: group:Platform, role: releaser, scope: remote/builds}

grants:
  - principal: anonymous
    path_pattern: remote/public/*
    capabilities: [pull]
  - {principal: ci, path_pattern: "*", capabilities: [read]}
  - {principal: ci, path_pattern: remote/builds/*, capabilities: [push]}
  - {principal: ci, path_pattern: remote/secret/*, capabilities: [read], effect: except}
