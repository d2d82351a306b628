package mintserver

import (
	"context"
	"sync"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login/provider"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// addHtpasswd adds the password file, if there is one, and follows it until the server is closed.
func (s *Server) addHtpasswd(directories map[model.Provider]login.Directory) error {
	if s.config.Login.HtpasswdFile == "" {
		return nil
	}
	file, err := provider.OpenHtpasswd(s.config.Login.HtpasswdFile, s.log, s.authority.Now)
	if err != nil {
		return settingError("htpasswd-file", err)
	}
	directories[model.Htpasswd] = file
	var watching sync.WaitGroup
	ctx, stop := context.WithCancel(context.Background())
	watching.Go(func() { file.Watch(ctx) })
	s.onClose(func() {
		stop()
		watching.Wait()
	})
	return nil
}
