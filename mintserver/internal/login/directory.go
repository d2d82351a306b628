package login

import (
	"context"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login/provider"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// Directory checks passwords.
type Directory interface {
	// Account says, without trying a password, whose a name is. The answer is the same for all spellings
	// that the directory takes for one, and changes when a refused password may have become right.
	// A name that nobody has is no error.
	Account(ctx context.Context, user string) (string, error)
	Verify(ctx context.Context, user, password string) (provider.Person, error)
}

// roster is a [Directory] that has all its users at hand.
type roster interface {
	// Refresh catches up with a change that was made a moment ago.
	Refresh()
	// Stamp returns something that changes with the user's password. It is quick.
	Stamp(user string) (stamp string, listed bool)
}

var _ roster = (*provider.Htpasswd)(nil)

func (s *Service) refreshRosters() {
	for _, directory := range s.options.Directories {
		if r, ok := directory.(roster); ok {
			r.Refresh()
		}
	}
}

// listing returns the roster that has this name, if any, and the stamp of its password.
func (s *Service) listing(user string) (kind model.Provider, stamp string) {
	for kind, directory := range s.options.Directories {
		if r, ok := directory.(roster); ok {
			if stamp, listed := r.Stamp(user); listed {
				return kind, stamp
			}
		}
	}
	return "", ""
}

// directoryFor names the one directory that is asked about a name, so that none sees another's
// passwords: that of the user who has the name, else a roster that lists it, else whichever might know it.
func (s *Service) directoryFor(user string) (kind model.Provider) {
	listed, _ := s.listing(user)
	for _, kind = range []model.Provider{s.authority.ProviderOf(user), listed, model.LDAP, model.Htpasswd} {
		if s.options.Directories[kind] != nil {
			break
		}
	}
	return kind
}
