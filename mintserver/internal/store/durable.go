package store

import "context"

// acknowledged runs a write, possibly more than once, and returns nil only if it will last.
func (s *Store) acknowledged(ctx context.Context, write func() error) error {
	if s.Shared() {
		return s.Primary.replicated(write)
	}
	if err := s.File.Check(ctx); err != nil {
		return err
	}
	err := s.File.withRoom(ctx, write)
	if lost := s.File.Check(ctx); lost != nil {
		return lost
	}
	return err
}
