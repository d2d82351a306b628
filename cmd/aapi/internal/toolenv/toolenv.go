// Package toolenv makes the environment in which tools use a token, with a file here for each kind of tool.
//
// Where a tool reads only files, it is pointed at a private copy of the user's with one host added. The
// token is written down only for tools that can neither ask a helper nor read a variable, or if it is going to be
// replaced.
package toolenv

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/site"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
)

const tokenVariable = "ARTIFACTAPI_TOKEN"

// Job is what an environment is made from.
type Job struct {
	Site    site.Site
	Token   string
	Program string   // the path of aapi
	Command []string // what is going to run
	Environ []string
	// Replaceable says that [Environment.Replace] is going to be called.
	Replaceable bool
}

// Environment lasts until it is closed.
type Environment struct {
	Variables []string
	// Warnings name the tools that could not be set up. The others work.
	Warnings []string

	folder
	job  Job
	user userfile.Env // as it was before any change
}

var tools = []struct {
	names string
	setUp func(*Environment) error
}{
	{"docker", (*Environment).docker},
	{"podman and skopeo", (*Environment).containers},
	{"helm", (*Environment).helm},
	{"curl, pip, uv and go", (*Environment).netrc},
	{"git", (*Environment).git},
	{"npm", (*Environment).npm},
	{"cargo", (*Environment).cargo},
	{"Maven", (*Environment).maven},
	{"Terraform", (*Environment).terraform},
}

// Prepare sets every tool up.
func Prepare(job Job) (*Environment, error) {
	e := &Environment{Variables: slices.Clone(job.Environ), job: job, user: func(name string) string { return lookUp(job.Environ, name) }}
	var err error
	if e.folder, err = newFolder(); err != nil {
		return nil, fmt.Errorf("making a private folder: %w", err)
	}
	// With these, a helper in the command would get a token of its own, wider and longer lived.
	e.unset("ARTIFACTAPI_VAULT_PATH")
	e.unset("ARTIFACTAPI_ID_TOKEN")
	e.unset("ARTIFACTAPI_ID_TOKEN_FILE")
	e.unset(tokenVariable + "_FILE")
	e.set("ARTIFACTAPI_URL", job.Site.URL)
	e.set(tokenVariable, job.Token)
	e.set(e.siteVariable(), job.Token)
	if job.Replaceable {
		if err := e.setFile(SuccessorVariable(job.Token), "token", job.Token); err != nil {
			return nil, errors.Join(fmt.Errorf("writing to the private folder: %w", err), e.Close())
		}
	}
	for _, tool := range tools {
		if err := tool.setUp(e); err != nil {
			e.Warnings = append(e.Warnings, fmt.Sprintf("%s will not get the token: %v", tool.names, err))
		}
	}
	return e, nil
}

// siteVariable holds the token for files that name it beside a host. They cannot name ARTIFACTAPI_TOKEN,
// to which a script, or an aapi exec inside this one, may give another server's.
func (e *Environment) siteVariable() string {
	sum := sha256.Sum256([]byte(e.job.Site.Origin()))
	return fmt.Sprintf("AAPI_TOKEN_%X", sum[:8])
}

func named(entry, name string) bool {
	key, _, _ := strings.Cut(entry, "=")
	return key == name || runtime.GOOS == "windows" && strings.EqualFold(key, name)
}

func lookUp(environ []string, name string) string {
	for _, entry := range slices.Backward(environ) {
		if named(entry, name) {
			_, value, _ := strings.Cut(entry, "=")
			return value
		}
	}
	return ""
}

func (e *Environment) unset(name string) {
	e.Variables = slices.DeleteFunc(e.Variables, func(entry string) bool { return named(entry, name) })
}

func (e *Environment) set(name, value string) {
	e.unset(name)
	e.Variables = append(e.Variables, name+"="+value)
}

// setFile writes a private file, and names it in a variable.
func (e *Environment) setFile(variable, name, content string) error {
	path, err := e.write(name, content)
	if err == nil {
		e.set(variable, path)
	}
	return err
}

// offer puts aapi on the command's PATH under another name.
func (e *Environment) offer(name string) error {
	if runtime.GOOS == "windows" {
		name += ".exe"
	}
	bin := e.path("bin")
	if _, err := os.Lstat(filepath.Join(bin, name)); err == nil {
		return nil
	}
	if err := os.MkdirAll(bin, 0o700); err != nil {
		return err
	}
	e.set("PATH", strings.Join(append([]string{bin}, filepath.SplitList(e.user("PATH"))...), string(os.PathListSeparator)))
	return userfile.Link(e.job.Program, filepath.Join(bin, name))
}
