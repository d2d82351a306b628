-- +goose Up

ALTER TABLE auth_users ADD COLUMN email TEXT NOT NULL DEFAULT '';
