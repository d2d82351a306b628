package console

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
)

const (
	backParam = "back" // the page that a form was opened from
	doneParam = "done" // the action that has just succeeded
)

// action is a change. GET on its path shows the form or asks for confirmation, and POST makes it.
type action struct {
	form func(*visit) (form, error)
	// run returns the page to go on to: empty for the one the viewer came from.
	run func(*visit) (next string, err error)
	// done is told on that page. Without it, run has answered by itself.
	done string
	// list is where the action belongs in the navigation, and where it leads when nothing else is known.
	list string
}

type form struct {
	Title, Intro string
	Facts        []fact // what is about to be changed
	Fields       []field
	Submit       string
	Danger       bool

	Target, Cancel string
	Problem        string
	Cautions       cautions
}

type fact struct{ Name, Value string }

type fieldKind string

const (
	textField   fieldKind = "text"
	codeField   fieldKind = "code" // a name or a pattern
	proseField  fieldKind = "prose"
	linesField  fieldKind = "lines" // one name or pattern to a line
	selectField fieldKind = "select"
	radioField  fieldKind = "radio"
	checksField fieldKind = "checkbox"
	hiddenField fieldKind = "hidden"
)

// field has the name of the API's field, so that a refusal can be shown beside it.
type field struct {
	Kind          fieldKind
	Name, Label   string
	Hint, Example string
	Optional      bool
	Options       []option // for a codeField, suggestions
	Values        []string
	Problem       string
	Focus         bool
}

type option struct{ Value, Label, Hint string }

func (f field) Value() string { return strings.Join(f.Values, "\n") }

func (f field) Has(value string) bool { return slices.Contains(f.Values, value) }

// fill replaces the defaults. A submitted form replaces all: a box without a tick is not sent.
func (f *form) fill(values url.Values, submitted bool) {
	for i := range f.Fields {
		if field := &f.Fields[i]; field.Kind != hiddenField && (submitted || values.Has(field.Name)) {
			field.Values = values[field.Name]
		}
	}
}

// blame puts each problem beside its field, or else above the form.
func (f *form) blame(refusal *client.Error) {
	for _, problem := range refusal.Fields {
		name := problem.Field[strings.LastIndex(problem.Field, ".")+1:] // add[0].principal
		name, _, _ = strings.Cut(name, "[")                             // members[2]
		i := slices.IndexFunc(f.Fields, func(f field) bool { return f.Name == name && f.Kind != hiddenField })
		if i < 0 {
			f.Problem = sentence(refusal.Detail)
			continue
		}
		f.Fields[i].Problem = cmp.Or(f.Fields[i].Problem, sentence(problem.Message))
	}
	if len(refusal.Fields) == 0 {
		f.Problem = sentence(refusal.Detail)
	}
}

// focus starts the keyboard at the first field with a problem, or else the first that is empty.
func (f *form) focus() {
	i := slices.IndexFunc(f.Fields, func(f field) bool { return f.Problem != "" })
	if i < 0 {
		i = slices.IndexFunc(f.Fields, func(f field) bool { return f.Value() == "" })
	}
	if i >= 0 {
		f.Fields[i].Focus = true
	}
}

func (a action) show(v *visit) error { return a.present(v, nil, nil) }

// present shows the form: anew, with the reason why it was refused, or with the warnings that held it.
func (a action) present(v *visit, refusal *client.Error, held cautions) error {
	f, err := a.form(v)
	if err != nil {
		return err
	}
	status := http.StatusOK
	switch {
	case refusal != nil:
		status = refusal.Status
		f.fill(v.r.PostForm, true)
		f.blame(refusal)
	case held != nil:
		status, f.Cautions = http.StatusConflict, held
		f.fill(v.r.PostForm, true)
	default:
		f.fill(v.query, false)
		f.Cautions = a.foresee(v, f)
	}
	f.focus()
	f.Target, f.Cancel = v.here(), v.back(a.list)
	return render(v, status, "form", f.Title, f)
}

func (a action) submit(v *visit) error {
	next, held, err := a.runIf(v, func(c cautions) bool { return c == nil || c.Digest() == v.posted(seenField) })
	if errors.Is(err, manage.ErrHeld) {
		return a.present(v, nil, held)
	}
	if err != nil {
		return a.present(v, v.refusal(err), nil)
	}
	if a.done == "" {
		return nil
	}
	to, err := url.Parse(cmp.Or(next, v.back(a.list)))
	if err == nil {
		v.redirect(amend(to.Path, to.Query(), doneParam, strings.TrimPrefix(v.r.URL.Path, Root)))
	}
	return err
}

func descriptionField(value string) field {
	return field{Kind: proseField, Name: "description", Label: "Description", Optional: true, Values: []string{value}}
}

const nameRule = "Up to 63 of a-z 0-9 . _ -, starting with a letter or digit. It cannot be changed later."
