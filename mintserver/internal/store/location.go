package store

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// No error here quotes a location, which may hold a password.

var (
	postgresURL = regexp.MustCompile(`^(?i)postgres(ql)?://`)
	// postgresKeywords is libpq's other form, host=db dbname=aapi, with the keywords in any order.
	postgresKeywords = regexp.MustCompile(`^(?s)\s*(\w+\s*=.*\s)?(host|hostaddr|port|dbname|database|user|password|service)\s*=`)

	// mayHoldPassword finds a URL, or a password given by its keyword.
	mayHoldPassword = regexp.MustCompile(`(?i)://|(password|pwd)\s*=`)
	// credentialFirst is USER:PASSWORD@HOST, with no scheme or a damaged one.
	credentialFirst = regexp.MustCompile(`(?s):.*@`)
	// moreSettings is a keyword or a line that follows what may begin as a path, such as a socket's folder.
	moreSettings = regexp.MustCompile(`[\s;?]\w+\s*=|\n`)
	// notABarePath finds the marks of other connection strings, of a variable that nothing expanded,
	// and of quotes that no shell took off.
	notABarePath = regexp.MustCompile(`[=:@]|^[$%"'{<]`)
)

// IsPostgres reports whether location names a PostgreSQL database rather than a SQLite file.
func IsPostgres(location string) bool {
	return postgresURL.MatchString(location) || postgresKeywords.MatchString(location)
}

// checkLocation refuses what could start a server on a new database, which is open by default, in
// place of the one that was meant.
func checkLocation(location string) error {
	if location == ":memory:" {
		return errors.New("the database must be a file: one in memory would forget its revocations")
	}
	info, err := os.Stat(location)
	exists := err == nil && info.Mode().IsRegular()
	if IsPostgres(location) {
		if exists {
			return errors.New("this names a PostgreSQL database, but the working directory has a SQLite file of that very name, " +
				"which an earlier release used in its place: rename the file, with its -wal file if there is one, " +
				"and then serve from it or move it with aapi db copy")
		}
		return nil
	}
	rooted := filepath.IsAbs(location) || strings.HasPrefix(location, "./") || strings.HasPrefix(location, "../")
	secret := mayHoldPassword.MatchString(location) || !rooted && credentialFirst.MatchString(location)
	doubtful := moreSettings.MatchString(location) || !rooted && notABarePath.MatchString(location)
	if secret || doubtful && !exists {
		return errors.New("this looks like a connection string, but is neither a postgres:// URL nor host=HOST dbname=NAME: " +
			"write one of those, without quotes, or the path of a SQLite file such as ./aapi.db")
	}
	return nil
}
