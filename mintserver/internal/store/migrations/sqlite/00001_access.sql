-- +goose Up

CREATE TABLE service_accounts (
    name              TEXT PRIMARY KEY,
    owner_id          TEXT NOT NULL, -- tells this account from an earlier one of the same name
    description       TEXT NOT NULL,
    disabled          BOOLEAN NOT NULL,
    certificate_names TEXT NOT NULL, -- one to a line
    created_at        TEXT NOT NULL
);

CREATE TABLE auth_users (
    id           TEXT PRIMARY KEY,
    owner_id     TEXT NOT NULL,
    provider     TEXT NOT NULL,
    subject      TEXT NOT NULL, -- the provider's own lasting name for the person
    display_name TEXT NOT NULL,
    group_names  TEXT NOT NULL, -- one to a line
    disabled     BOOLEAN NOT NULL,
    created_at   TEXT NOT NULL
);

CREATE TABLE auth_tokens (
    id             TEXT PRIMARY KEY,
    principal      TEXT NOT NULL,
    owner_id       TEXT NOT NULL,
    kind           TEXT NOT NULL,
    token_sha256   TEXT NOT NULL UNIQUE,
    revoke_sha256  TEXT NOT NULL,
    label          TEXT NOT NULL,
    scope          TEXT NOT NULL, -- one entry to a line
    parent_id      TEXT, -- the token this one is to succeed, until its first use
    revoking       BOOLEAN NOT NULL DEFAULT FALSE, -- replicas must not cache it
    expires_at     TEXT,
    max_expires_at TEXT,
    created_at     TEXT NOT NULL,
    last_used_at   TEXT
);
CREATE INDEX auth_tokens_principal ON auth_tokens (principal, id);
CREATE INDEX auth_tokens_expiry ON auth_tokens (expires_at) WHERE expires_at IS NOT NULL;
CREATE INDEX auth_tokens_parent ON auth_tokens (parent_id) WHERE parent_id IS NOT NULL;

CREATE TABLE acl_grants (
    id           TEXT PRIMARY KEY,
    principal    TEXT NOT NULL,
    path_pattern TEXT NOT NULL,
    capability   TEXT NOT NULL,
    effect       TEXT NOT NULL,
    repository   TEXT -- set if the grant goes when that repository is deleted
);
CREATE UNIQUE INDEX acl_grants_content ON acl_grants (principal, path_pattern, effect, capability);
CREATE INDEX acl_grants_repository ON acl_grants (repository) WHERE repository IS NOT NULL;

CREATE TABLE acl_groups (
    name        TEXT PRIMARY KEY,
    description TEXT NOT NULL
);

CREATE TABLE acl_members (
    group_name TEXT NOT NULL,
    member     TEXT NOT NULL,
    PRIMARY KEY (group_name, member)
);

-- A role's grants are in acl_grants, under role:NAME. The built-in roles are not stored.
CREATE TABLE acl_roles (
    name        TEXT PRIMARY KEY,
    description TEXT NOT NULL,
    disabled    BOOLEAN NOT NULL
);

CREATE TABLE acl_bindings (
    id        TEXT PRIMARY KEY,
    principal TEXT NOT NULL,
    role_name TEXT NOT NULL,
    scope     TEXT NOT NULL
);
CREATE UNIQUE INDEX acl_bindings_content ON acl_bindings (principal, role_name, scope);

CREATE TABLE auth_audit (
    id             INTEGER PRIMARY KEY AUTOINCREMENT,
    at             TEXT NOT NULL,
    actor          TEXT NOT NULL,
    actor_token_id TEXT NOT NULL,
    address        TEXT NOT NULL,
    action         TEXT NOT NULL,
    principal      TEXT NOT NULL,
    detail         TEXT NOT NULL
);
CREATE INDEX auth_audit_principal ON auth_audit (principal, id);
CREATE INDEX auth_audit_actor ON auth_audit (actor, id);
CREATE INDEX auth_audit_at ON auth_audit (at);

CREATE TABLE auth_settings (
    name  TEXT PRIMARY KEY,
    value TEXT NOT NULL
);

-- One row. Writers lock it, so the feed's sequence is also the order of commits.
CREATE TABLE auth_head (
    seq BIGINT NOT NULL
);
INSERT INTO auth_head (seq) VALUES (0);

-- What servers must apply to their memory. The stamp tells one history from another after a restore.
CREATE TABLE auth_feed (
    seq   BIGINT PRIMARY KEY,
    stamp TEXT NOT NULL,
    entry TEXT NOT NULL
);
INSERT INTO auth_feed (seq, stamp, entry) VALUES (0, '', '{}');
