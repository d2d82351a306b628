package provider

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/go-crypt/crypt/algorithm/shacrypt"
	"golang.org/x/crypto/bcrypt"
)

// Anyone can make the server compute a hash, so none may take much more than a second.
const (
	maxBcryptCost = 14
	maxSHARounds  = 1_000_000
	// maxHashedPassword is where htpasswd and openssl stop too. SHA-crypt's time grows with the length.
	maxHashedPassword = 256
)

var (
	bcryptForm = regexp.MustCompile(`^\$2[aby]\$(0[4-9]|[12]\d|3[01])\$[./A-Za-z0-9]{53}$`)
	shaForm    = regexp.MustCompile(`^\$[56]\$(?:rounds=(\d{1,9})\$)?[^$]{1,16}\$([./A-Za-z0-9]+)$`)
	// strongStart fits a hash of those forms wherever it is cut off.
	strongStart = regexp.MustCompile(`^(\$(2[aby]?|[56])?|\$(2[aby]|[56])\$.*)?$`)

	shaKeyLength = map[byte]int{'5': 43, '6': 86}

	errDamagedHash = errors.New("has a hash that is cut short or damaged")
)

// matcher reports whether a password is the one behind a hash.
type matcher func(password string) bool

// parseHash never quotes the hash, which may be a password in plain text.
func parseHash(hash string) (matcher, error) {
	if form := bcryptForm.FindStringSubmatch(hash); form != nil {
		if cost, _ := strconv.Atoi(form[1]); cost > maxBcryptCost {
			return nil, fmt.Errorf("has a bcrypt cost above the limit of %d", maxBcryptCost)
		}
		return func(password string) bool {
			return bcrypt.CompareHashAndPassword([]byte(hash), []byte(password)) == nil
		}, nil
	}
	if form := shaForm.FindStringSubmatch(hash); form != nil && len(form[2]) == shaKeyLength[hash[1]] {
		if rounds, _ := strconv.Atoi(form[1]); rounds > maxSHARounds {
			return nil, fmt.Errorf("has more SHA-crypt rounds than the limit of %d", maxSHARounds)
		}
		if digest, err := shacrypt.Decode(hash); err == nil {
			return digest.Match, nil
		}
	}
	switch {
	case strongStart.MatchString(hash):
		return nil, errDamagedHash
	case strings.HasPrefix(hash, "$apr1$"), strings.HasPrefix(hash, "$1$"):
		return nil, errors.New("has an MD5 hash, which is too weak")
	case strings.HasPrefix(hash, "{SHA}"), strings.HasPrefix(hash, "{SSHA}"):
		return nil, errors.New("has a SHA-1 hash, which is too weak")
	case strings.HasPrefix(hash, "$"):
		return nil, errors.New("has a hash that is neither bcrypt nor SHA-crypt")
	}
	return nil, errors.New("has plain text, DES crypt or a bare digest, which is too weak")
}
