package toolenv

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
)

// SuccessorVariable names the file that holds what has replaced a token by now. The name depends on the token, so
// that a script which sets ARTIFACTAPI_TOKEN to another is not overruled.
func SuccessorVariable(token string) string {
	sum := sha256.Sum256([]byte(token))
	return fmt.Sprintf("AAPI_CURRENT_%X", sum[:8])
}

// inFile is how a tool's file gives the token: by a variable, in the tool's syntax, unless the token is going to be
// replaced, since a running command's variables cannot be changed.
func (e *Environment) inFile(syntax string) string {
	if e.job.Replaceable {
		return e.job.Token
	}
	return fmt.Sprintf(syntax, e.siteVariable())
}

// Replace puts a new token wherever a file has the present one. What the command has added to a file stays.
func (e *Environment) Replace(token string) error {
	for _, path := range e.written {
		text, err := os.ReadFile(path) //nolint:gosec // in our own folder
		if err == nil && bytes.Contains(text, []byte(e.job.Token)) {
			err = userfile.WriteSecret(path, bytes.ReplaceAll(text, []byte(e.job.Token), []byte(token)))
		}
		if err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	e.job.Token = token
	return nil
}
