-- +goose Up

-- A token that came from a trust has OWNER+TRUST as its owner_id, and is valid while both ids exist.
CREATE TABLE auth_trusts (
    name        TEXT PRIMARY KEY,
    id          TEXT NOT NULL, -- changes when the trust is narrowed
    description TEXT NOT NULL,
    account     TEXT NOT NULL,
    owner_id    TEXT NOT NULL, -- the account's
    rule        TEXT NOT NULL, -- JSON: the issuer, keys, audience, claims, scope, ttl and history
    created_at  TEXT NOT NULL
);

ALTER TABLE auth_users ADD COLUMN email TEXT NOT NULL DEFAULT '';
ALTER TABLE auth_users ADD COLUMN known_as TEXT NOT NULL DEFAULT ''; -- the provider's present name, if it is not id

-- What it takes to ask a provider about a user again. It is no part of the policy or the feed.
CREATE TABLE auth_rechecks (
    owner_id      TEXT PRIMARY KEY,
    settings      TEXT NOT NULL, -- a digest of those under which the provider last vouched for the user
    refresh_token TEXT NOT NULL, -- encrypted, or empty
    claimed_until TEXT, -- a replica is using the refresh token
    kept_at       TEXT NOT NULL
);
