-- +goose Up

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
