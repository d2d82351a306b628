package store

import (
	"errors"
	"io"
	"math/rand/v2"
	"os"
)

const (
	reserveSize = 8 << 20
	// reserveHeadroom must be free beside the reserve, or the next write would fill the disk again.
	reserveHeadroom = 1 << 20
)

// reserveFile is the path of a file that only takes up room.
type reserveFile string

func (r reserveFile) left() int64 {
	info, err := os.Stat(string(r))
	if err != nil {
		return 0
	}
	return info.Size()
}

func (r reserveFile) release(bytes int64) bool {
	left := r.left()
	return left > 0 && os.Truncate(string(r), max(left-bytes, 0)) == nil
}

// refill keeps what it got even if that is not all, for the revokes to come.
func (r reserveFile) refill() error {
	f, err := os.OpenFile(string(r), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	// Zeros would take no room on a file system that compresses.
	noise := rand.NewChaCha8([32]byte{})
	_, err = io.CopyN(f, noise, reserveSize+reserveHeadroom-r.left())
	if r.left() > reserveSize {
		err = errors.Join(err, os.Truncate(string(r), reserveSize))
	}
	return errors.Join(err, f.Close())
}
