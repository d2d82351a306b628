// Package policy reads, checks, writes and compares policy files.
//
// A file is decoded to the wire type [client.Policy], and that is checked and turned into a [State]
// by [Compile]. The command line and the server share that step, so both find the same mistakes, and
// a mistake that only the server can find is traced back to its line by [File.Locate].
package policy

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy/yamldoc"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
)

const formatVersion = "1"

// capabilityWords is every word for a capability that a file may use.
var capabilityWords = map[string]acl.Capabilities{
	"read": reading, "pull": reading, "download": reading, "install": reading,
	"create": acl.Capabilities(acl.Create), "write": acl.Capabilities(acl.Write),
	"push": pushing, "publish": pushing, "deploy": pushing, "upload": pushing,
	"delete": acl.Capabilities(acl.Delete), "remove": acl.Capabilities(acl.Delete),
}

const (
	reading = acl.Capabilities(acl.Read)
	pushing = acl.Capabilities(acl.Create | acl.Write)
)

// File is a policy file that has been read and found valid.
type File struct {
	Policy client.Policy
	// Warnings are the patterns and scopes that probably miss their aim, each with name and line.
	Warnings []string

	name     string
	problems yamldoc.Problems
	lines    map[string]int  // by field, such as grants[3].principal
	faulty   map[string]bool // fields that have a problem already
}

// Read reads a policy file. Its error lists every problem with name and line.
func Read(name string, r io.Reader) (*File, error) {
	text, err := textfile.ReadFrom(r, yamldoc.MaxSize)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	f := &File{name: name, lines: map[string]int{}, faulty: map[string]bool{}}
	if root, ok := yamldoc.Parse(name, text, &f.problems); ok {
		f.decode(root)
		state, invalid := Compile(f.Policy)
		f.note(invalid)
		if len(invalid) == 0 {
			f.warn(append(state.Warnings, state.cutOffWarnings()...))
		}
	}
	if err := f.problems.Err(); err != nil {
		return nil, err
	}
	return f, nil
}

// Locate turns a server's refusal of some fields into problems with lines. It returns other errors as they are.
func (f *File) Locate(err error) error {
	refusal, ok := errors.AsType[*client.Error](err)
	if !ok || len(refusal.Fields) == 0 || slices.ContainsFunc(refusal.Fields, func(e client.FieldError) bool { return f.line(e.Field) == 0 }) {
		return err
	}
	f.problems = yamldoc.Problems{}
	f.note(refusal.Fields)
	return f.problems.Err()
}

func (f *File) note(invalid []client.FieldError) {
	for _, e := range invalid {
		parent := e.Field[:max(strings.LastIndexByte(e.Field, '.'), 0)]
		if !f.faulty[e.Field] && !f.faulty[parent] {
			f.problems.Add(f.name, f.line(e.Field), e.Message)
		}
	}
}

func (f *File) warn(doubtful []client.FieldError) {
	var warnings yamldoc.Problems
	for _, w := range doubtful {
		warnings.Add(f.name, f.line(w.Field), w.Message)
	}
	if warnings.Count() > 0 {
		f.Warnings = strings.Split(warnings.Error(), "\n")
	}
}

// line finds a field, or else what holds it. It is zero for a field that is not the file's.
func (f *File) line(field string) int {
	for field != "" && f.lines[field] == 0 {
		field = field[:max(strings.LastIndexAny(field, ".["), 0)]
	}
	return f.lines[field]
}

func (f *File) decode(root yamldoc.Node) {
	if root.Absent() {
		// A failed command redirected into the file must not become "prune everything".
		root.Problem("the file is empty: a policy with nothing in it is written version: 1")
		return
	}
	top := root.Fields("version", "accounts", "groups", "roles", "bindings", "grants", "trusts")
	if version := top.Get("version"); !version.Absent() && strings.TrimSpace(version.Text()) != formatVersion {
		version.Problem("this release reads version %s only", formatVersion)
	}
	all := entry{file: f, fields: top}
	f.Policy = client.Policy{
		Accounts: decodeList(all, "accounts", decodeAccount, "name", "description", "disabled", "certificate_names"),
		Groups:   decodeList(all, "groups", decodeGroup, "name", "description", "members"),
		Roles:    decodeList(all, "roles", decodeRole, "name", "description", "disabled", "grants"),
		Bindings: decodeList(all, "bindings", decodeBinding, "principal", "role", "scope"),
		Grants:   decodeList(all, "grants", decodeGrant, "principal", "path_pattern", "capabilities", "effect"),
		Trusts:   decodeList(all, "trusts", decodeTrust, trustKeys...),
	}
}

// entry is one mapping of the file, at the field path prefix.
type entry struct {
	file   *File
	prefix string
	fields yamldoc.Fields
}

func decodeList[T any](parent entry, key string, decode func(entry) T, keys ...string) []T {
	var list []T
	for i, item := range parent.fields.Get(key).List() {
		field := fmt.Sprintf("%s%s[%d]", parent.prefix, key, i)
		parent.file.lines[field] = item.Line()
		if !item.IsMapping() && !item.Absent() {
			parent.file.faulty[field] = true
		}
		list = append(list, decode(entry{parent.file, field + ".", item.Fields(keys...)}))
	}
	return list
}

func decodeAccount(e entry) client.PolicyAccount {
	return client.PolicyAccount{
		Name: strings.ToLower(e.text("name")), Description: e.description(), Disabled: e.disabled(),
		CertificateNames: e.texts("certificate_names"),
	}
}

func decodeGroup(e entry) client.PolicyGroup {
	group := client.PolicyGroup{Name: e.text("name"), Description: e.description(), Members: e.texts("members")}
	for i, member := range group.Members {
		group.Members[i] = foldPrincipal(member)
	}
	return group
}

func decodeRole(e entry) client.PolicyRole {
	return client.PolicyRole{
		Name: strings.ToLower(e.text("name")), Description: e.description(), Disabled: e.disabled(),
		Grants: decodeList(e, "grants", decodeRule, "path_pattern", "capabilities", "effect"),
	}
}

func decodeBinding(e entry) client.BindingSpec {
	b := client.BindingSpec{Principal: foldPrincipal(e.text("principal")), Role: strings.ToLower(e.text("role")), Scope: e.text("scope")}
	if b.Scope == "" && e.fields.Has("scope") {
		// A template's unset variable must not bind a role everywhere.
		e.fields.Get("scope").Problem("scope is empty: name a repository, or leave the key out to bind the role everywhere")
	}
	return b
}

func decodeRule(e entry) client.Rule {
	if e.fields.Has("effect") && e.text("effect") == "" {
		e.fields.Get("effect").Problem("effect is empty: write allow or except")
	}
	return client.Rule{PathPattern: e.text("path_pattern"), Capabilities: e.capabilities(), Effect: client.Effect(strings.ToLower(e.text("effect")))}
}

func decodeGrant(e entry) client.PolicyGrant {
	rule := decodeRule(e)
	return client.PolicyGrant{Principal: foldPrincipal(e.text("principal")), PathPattern: rule.PathPattern, Capabilities: rule.Capabilities, Effect: rule.Effect}
}

// foldPrincipal lowers all but a user's id and a group's name, the only parts in which case matters.
func foldPrincipal(text string) string {
	kind, name, found := strings.Cut(text, ":")
	if kind = strings.ToLower(kind); found && (kind == string(acl.KindUser) || kind == string(acl.KindGroup)) {
		return kind + ":" + name
	}
	return strings.ToLower(text)
}

func (e entry) text(key string) string { return e.scalar(key, e.fields.Get(key)) }

func (e entry) scalar(key string, n yamldoc.Node) string {
	if !n.Absent() {
		e.file.lines[e.prefix+key] = n.Line()
	}
	if n.IsList() || n.IsMapping() {
		e.file.faulty[e.prefix+key] = true
	}
	return strings.TrimSpace(n.Text())
}

func (e entry) texts(key string) []string {
	var texts []string
	for i, item := range e.fields.Get(key).List() {
		texts = append(texts, e.scalar(fmt.Sprintf("%s[%d]", key, i), item))
	}
	return texts
}

func (e entry) description() *string {
	n := e.fields.Get("description")
	if n.Absent() {
		return nil
	}
	e.file.lines[e.prefix+"description"] = n.Line()
	return new(n.Text())
}

func (e entry) disabled() *bool {
	if n := e.fields.Get("disabled"); !n.Absent() {
		return new(n.Bool())
	}
	return nil
}

func (e entry) capabilities() []client.Capability {
	var set acl.Capabilities
	before := e.file.problems.Count()
	for _, item := range e.fields.Get("capabilities").List() {
		for word := range strings.SplitSeq(item.Text(), ",") {
			meant, known := capabilityWords[strings.ToLower(strings.TrimSpace(word))]
			if !known && !item.IsList() && !item.IsMapping() {
				item.Problem("%.40q is not a capability: use read, create, write or delete, or push for create and write", word)
			}
			set |= meant
		}
	}
	if e.file.problems.Count() > before {
		e.file.faulty[e.prefix+"capabilities"] = true
	}
	return Capabilities(set)
}
