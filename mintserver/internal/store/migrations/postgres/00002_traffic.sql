-- +goose Up

-- Who touched what. The servers coarsen it when it outgrows its limit.
CREATE TABLE auth_traffic (
    principal  TEXT COLLATE "C" NOT NULL,
    resource   TEXT COLLATE "C" NOT NULL,
    extent     TEXT COLLATE "C" NOT NULL,
    capability TEXT COLLATE "C" NOT NULL,
    outcome    TEXT COLLATE "C" NOT NULL,
    decisions  BIGINT NOT NULL,
    first_seen TIMESTAMPTZ NOT NULL,
    last_seen  TIMESTAMPTZ NOT NULL,
    PRIMARY KEY (principal, resource, extent, capability, outcome)
);

CREATE TABLE auth_traffic_timeline (
    starts_at         TIMESTAMPTZ PRIMARY KEY,
    allowed           BIGINT NOT NULL,
    allowed_anonymous BIGINT NOT NULL,
    would_deny        BIGINT NOT NULL,
    denied            BIGINT NOT NULL,
    invalid           BIGINT NOT NULL,
    undecided         BIGINT NOT NULL
);
