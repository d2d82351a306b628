-- +goose Up

-- Who touched what. The servers coarsen it when it outgrows its limit.
CREATE TABLE auth_traffic (
    principal  TEXT NOT NULL,
    resource   TEXT NOT NULL,
    extent     TEXT NOT NULL,
    capability TEXT NOT NULL,
    outcome    TEXT NOT NULL,
    decisions  INTEGER NOT NULL,
    first_seen TEXT NOT NULL,
    last_seen  TEXT NOT NULL,
    PRIMARY KEY (principal, resource, extent, capability, outcome)
) WITHOUT ROWID;

CREATE TABLE auth_traffic_timeline (
    starts_at         TEXT PRIMARY KEY,
    allowed           INTEGER NOT NULL,
    allowed_anonymous INTEGER NOT NULL,
    would_deny        INTEGER NOT NULL,
    denied            INTEGER NOT NULL,
    invalid           INTEGER NOT NULL,
    undecided         INTEGER NOT NULL
) WITHOUT ROWID;
