package mintserver

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func (s *Server) bootstrap(ctx context.Context) error {
	first := false
	err := s.authority.Bootstrap(ctx, func() (string, error) {
		if first = true; s.config.BootstrapToken != "" {
			return s.config.BootstrapToken, nil
		}
		secret := token.New()
		return secret, settingError("admin-token-path", writeSecret(s.config.AdminTokenPath, secret))
	})
	switch {
	case err != nil || !first:
	case s.config.BootstrapToken != "":
		s.log.Info("set up a new database; the token of the account admin is AUTH_BOOTSTRAP_TOKEN", "new_database", s.config.NewDatabase)
	default:
		path, _ := filepath.Abs(s.config.AdminTokenPath) // it has just been written
		s.log.Info("set up a new database and wrote the token of the account admin to a file", "path", path, "new_database", s.config.NewDatabase)
	}
	return err
}

// writeSecret replaces the file rather than writing into it, so it is 0600 whatever was there.
func writeSecret(path, secret string) error {
	f, err := os.CreateTemp(filepath.Dir(path), ".aapi-*")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	_, err = f.WriteString(secret + "\n")
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}
