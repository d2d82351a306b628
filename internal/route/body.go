package route

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// MaxBodySize is the longest body that is read for a decision, in bytes.
const MaxBodySize = 1 << 20

const (
	maxNameLength = 255
	maxMembers    = 1000
)

// ErrBodyTooLarge says that a body is over [MaxBodySize].
var ErrBodyTooLarge = fmt.Errorf("this request's body is at most %d bytes long", MaxBodySize)

// HasBody reports whether the body changes what the request needs.
func (r *Request) HasBody() bool {
	return r.Kind == Creation || r.Kind == Update || r.Kind == FetchTrial || r.Kind == Batch
}

// ReadBody narrows the needs of a request for which [Request.HasBody] holds. A remote may point at
// the hosts in allowed without further rights. After an error the request is unchanged.
func (r *Request) ReadBody(body []byte, allowed Hosts) error {
	if len(body) > MaxBodySize {
		return ErrBodyTooLarge
	}
	switch {
	case r.Kind == FetchTrial:
		return r.readFetchTrial(body)
	case r.Kind == Batch:
		return r.readBatch(body)
	case r.row.repository == "virtual":
		return r.readVirtual(body)
	}
	return r.readRemote(body, allowed)
}

// decode reads a body exactly as ArtifactAPI does, with the same package: keys match in any case,
// the last duplicate wins, and what follows the first value is ignored.
func decode[T any](body []byte) (fields T, err error) {
	if bytes.HasPrefix(body, []byte("\xef\xbb\xbf")) || bytes.HasPrefix(body, []byte("\xff\xfe")) {
		return fields, errors.New("the body begins with a byte-order mark: send plain UTF-8")
	}
	err = json.NewDecoder(bytes.NewReader(body)).Decode(&fields)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return fields, fmt.Errorf("%s in the body has the wrong type", wrong.Field)
	}
	if err != nil {
		return fields, errors.New("the body is not a JSON object")
	}
	return fields, nil
}

// widestLent is the most that a definition of this kind can point at.
func widestLent(repository string) []Need {
	if repository == "virtual" {
		return []Need{allOf("remote", Read)}
	}
	return []Need{allOf("remote", Read), allOf("admin/github-apps", Read)}
}

func (r *Request) readVirtual(body []byte) error {
	virtual, err := decode[struct {
		Name    string   `json:"name"`
		Members []string `json:"members"`
	}](body)
	if err != nil {
		return err
	}
	if len(virtual.Members) > maxMembers {
		return fmt.Errorf("members: a virtual has %d at most", maxMembers)
	}
	var lent []Need
	for _, member := range virtual.Members {
		if err := checkName("members", member); err != nil {
			return err
		}
		lent = append(lent, allOf("remote/"+member, Read))
	}
	return r.define(virtual.Name, lent)
}

func (r *Request) readRemote(body []byte, allowed Hosts) error {
	remote, err := decode[struct {
		Name           string   `json:"name"`
		BaseURL        string   `json:"base_url"`
		Mirrors        []string `json:"mirrorlist"`
		ReleasesRemote string   `json:"releases_remote"`
		GitHubApp      string   `json:"github_app"`
	}](body)
	if err != nil {
		return err
	}
	var lent []Need
	if remote.ReleasesRemote != "" {
		if err := checkName("releases_remote", remote.ReleasesRemote); err != nil {
			return err
		}
		lent = append(lent, allOf("remote/"+remote.ReleasesRemote, Read))
	}
	if remote.GitHubApp != "" {
		if err := checkName("github_app", remote.GitHubApp); err != nil {
			return err
		}
		lent = append(lent, Need{Resource: "admin/github-apps/" + remote.GitHubApp, Access: Read})
	}
	// Any other host could be the upstream itself, which serves every repository to its own requests.
	if slices.ContainsFunc(append(remote.Mirrors, remote.BaseURL), func(u string) bool { return u != "" && !allowed.allow(u) }) {
		lent = append(lent, allOf("remote", Read))
	}
	return r.define(remote.Name, lent)
}

// define takes the name of a new repository from the body. An update keeps the one in its URL.
func (r *Request) define(name string, lent []Need) error {
	if r.Kind == Creation {
		if err := checkName("name", name); err != nil {
			return err
		}
		r.Need = Need{Resource: r.row.resource + "/" + name, Access: Create}
		r.Repository = r.row.repository + "/" + name
	}
	r.More = lent
	return nil
}

func (r *Request) readFetchTrial(body []byte) error {
	trial, err := decode[struct {
		Remote string `json:"remote"`
		Path   string `json:"path"`
	}](body)
	if err != nil {
		return err
	}
	if err := checkName("remote", trial.Remote); err != nil {
		return err
	}
	if len(trial.Path) > MaxPathLength {
		return fmt.Errorf("path: %s", ErrPathTooLong.Error())
	}
	if err := checkDecoded(trial.Path); err != nil {
		return fmt.Errorf("path: %w", err)
	}
	need := Need{Resource: "remote/" + trial.Remote + dropEmpty(trial.Path), Access: Read}
	if need.Aliases, err = aliases(need.Resource); err != nil {
		return fmt.Errorf("path: %w", err)
	}
	r.Need = need
	return nil
}

var errBatch = errors.New("the body is not a git-lfs batch: a JSON object with one operation")

// readBatch drops the need to upload if no parser can find another operation than download. The
// answer to an upload may hold links that lead past enforcement, to an object store.
func (r *Request) readBatch(body []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(body))
	if open, _ := decoder.Token(); open != json.Delim('{') || !json.Valid(body) {
		return errBatch
	}
	operations, download := 0, false
	for decoder.More() {
		key, _ := decoder.Token()
		var value json.RawMessage
		if err := decoder.Decode(&value); err != nil {
			return errBatch
		}
		if name, _ := key.(string); strings.EqualFold(name, "operation") {
			operations++
			download = name == "operation" && string(value) == `"download"`
		}
	}
	if operations != 1 {
		return errBatch
	}
	if download {
		r.More = nil
	}
	return nil
}

// checkName refuses names that would mean something else in a pattern or a URL. ArtifactAPI takes
// any name, and the creator of one called * would own every repository.
func checkName(field, name string) error {
	_, err := acl.ParseBindingScope("remote/" + name)
	if err != nil || len(name) > maxNameLength || strings.ContainsAny(name, "/*{%") ||
		strings.Trim(name, ".") == "" || strings.TrimSpace(name) != name {
		return fmt.Errorf(`%s: a name is 1 to %d bytes, more than dots, and has no / \ * { } %%, `+
			"control character or space at either end", field, maxNameLength)
	}
	return nil
}
