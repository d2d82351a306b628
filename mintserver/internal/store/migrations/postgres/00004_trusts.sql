-- +goose Up

-- A token that came from a trust has OWNER+TRUST as its owner_id, and is valid while both ids exist.
CREATE TABLE auth_trusts (
    name        TEXT COLLATE "C" PRIMARY KEY,
    id          TEXT NOT NULL, -- changes when the trust is narrowed
    description TEXT NOT NULL,
    account     TEXT NOT NULL,
    owner_id    TEXT NOT NULL, -- the account's
    rule        TEXT NOT NULL, -- JSON: the issuer, keys, audience, claims, scope and ttl
    created_at  TIMESTAMPTZ NOT NULL
);
