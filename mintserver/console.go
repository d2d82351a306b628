package mintserver

import (
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/console"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login"
)

// startConsole serves the pages under /auth/. With a nil service they say how to turn login on.
func (s *Server) startConsole(service *login.Service) error {
	pages, err := console.New(console.Options{
		Authority: s.authority, Manager: s.manager, Reports: s.reports,
		Resolver: s.resolver, Logger: s.log, PublicURL: s.publicURL, Login: service,
	})
	if err == nil {
		s.own.Handle(console.Root, pages)
	}
	return err
}
