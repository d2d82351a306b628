-- +goose Up

-- Every static token that has rotated or was made by a rotation. A row outlives its token for as long
-- as any successor does, so that revoking the token in between does not cut the line.
CREATE TABLE auth_token_lines (
    token_id       TEXT PRIMARY KEY,
    predecessor_id TEXT,
    first_id       TEXT NOT NULL, -- the token with which the line began
    account        TEXT NOT NULL,
    sha256         TEXT -- unknown if the token was gone before this table was made
);
CREATE INDEX auth_token_lines_predecessor ON auth_token_lines (predecessor_id);
CREATE INDEX auth_token_lines_account ON auth_token_lines (account);
CREATE INDEX auth_token_lines_sha256 ON auth_token_lines (sha256);

-- Earlier rotations are known from the successors that are still unused, and from the audit trail.
INSERT INTO auth_token_lines (token_id, predecessor_id, first_id, account)
SELECT id, parent_id, parent_id, principal FROM auth_tokens WHERE parent_id IS NOT NULL;

INSERT INTO auth_token_lines (token_id, predecessor_id, first_id, account)
SELECT substr(detail, 4, 36), actor_token_id, actor_token_id, principal FROM auth_audit
WHERE action = 'token.rotate' ORDER BY id DESC
ON CONFLICT DO NOTHING;

INSERT INTO auth_token_lines (token_id, first_id, account)
SELECT predecessor_id, predecessor_id, account FROM auth_token_lines WHERE predecessor_id IS NOT NULL
ON CONFLICT DO NOTHING;

WITH RECURSIVE line (id, first) AS (
    SELECT token_id, token_id FROM auth_token_lines WHERE predecessor_id IS NULL
    UNION ALL
    SELECT token_id, first FROM line JOIN auth_token_lines ON predecessor_id = id
)
UPDATE auth_token_lines SET first_id = first FROM line WHERE token_id = id;

UPDATE auth_token_lines SET sha256 = token_sha256 FROM auth_tokens WHERE id = token_id AND principal = account AND kind = 'static';
