package mintserver

import "context"

// LoginConfig holds the settings of login for people.
type LoginConfig struct{}

func (LoginConfig) check(Config) error { return nil }

func (s *Server) startLogin(context.Context) error { return nil }
