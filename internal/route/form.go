package route

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"regexp"
	"strings"
)

// AsForm is for a [Post] that is a multipart form. Its body may name any file below its path, so it
// gets the widest needs; [Request.ReadForm] narrows them.
func (r *Request) AsForm() {
	r.Kind = Form
	r.Need = Need{Resource: r.Need.Resource, Aliases: r.Need.Aliases, Access: Create, Extent: Subtree}
	r.More = []Need{r.Need}
	r.More[0].Access = Write
}

// Only the spellings on which all parsers agree count.
var (
	formType    = regexp.MustCompile(`^multipart/form-data; ?boundary=(?:([\w'+.=-]{8,70})|"([\w'+.=-]{8,70})")$`)
	disposition = regexp.MustCompile(`^form-data; ?name="([\w:-]+)"(?:; ?filename="([\w.+!-]{1,255})")?$`)
)

var errNoUpload = errors.New("it is no upload of one Python package, with the file last")

// ReadForm narrows a [Form] to the file of an upload to a Python package index, as twine sends it. It
// reads the body up to that file, and [MaxBodySize] at most. The whole body must then pass through
// the returned [FormEnd]. After an error, which says why, the request keeps its wide needs.
func (r *Request) ReadForm(contentType, rawQuery string, body io.Reader) (*FormEnd, error) {
	m := formType.FindStringSubmatch(contentType)
	if m == nil || rawQuery != "" || len(r.Need.Aliases) > 0 {
		return nil, errNoUpload
	}
	var start bytes.Buffer
	boundary := m[1] + m[2]
	upload, err := readUpload(multipart.NewReader(io.TeeReader(io.LimitReader(body, MaxBodySize), &start), boundary))
	if err != nil && start.Len() == MaxBodySize {
		return nil, fmt.Errorf("its file does not begin within %d bytes", MaxBodySize)
	}
	end := FormEnd{delimiter: []byte("--" + boundary), parts: upload.parts}
	if soFar := end; err != nil || soFar.Check(start.Bytes()) != nil {
		return nil, errNoUpload
	}
	project := projectOfFile(upload.file)
	if upload.action != "file_upload" || project == "" || project != normalise(upload.name) ||
		upload.signature != "" && upload.signature != upload.file+".asc" {
		return nil, errNoUpload
	}
	at := "/" + project + "/" + upload.file
	r.Need = Need{
		Resource: r.Need.Resource + at, Access: ByExistence,
		Index: newIndex(r.Path, project, upload.file), Probes: []string{escapePath(r.Path + at)},
	}
	r.More = nil
	return &end, nil
}

// pythonUpload is what a form says up to its file.
type pythonUpload struct {
	action, name    string
	file, signature string
	parts           int
}

func readUpload(form *multipart.Reader) (u pythonUpload, err error) {
	seen := map[string]bool{}
	for u.file == "" {
		p, err := form.NextRawPart()
		if err != nil {
			return u, err
		}
		u.parts++
		m := disposition.FindStringSubmatch(strings.Join(p.Header["Content-Disposition"], "\n"))
		if m == nil || p.Header["Content-Transfer-Encoding"] != nil || strings.Contains(strings.ToLower(p.Header.Get("Content-Type")), "multipart") {
			return u, errNoUpload
		}
		field, filename := strings.ToLower(m[1]), m[2]
		target, isFile := u.place(field)
		switch {
		case isFile != (filename != ""), target != nil && seen[field]:
			return u, errNoUpload
		case isFile:
			*target = filename
		case target != nil:
			value, err := io.ReadAll(p)
			if err != nil {
				return u, err
			}
			*target = string(value)
		}
		seen[field] = true
	}
	return u, nil
}

// place is where a field that matters is kept.
func (u *pythonUpload) place(field string) (target *string, isFile bool) {
	switch field {
	case ":action":
		return &u.action, false
	case "name":
		return &u.name, false
	case "content":
		return &u.file, true
	case "gpg_signature":
		return &u.signature, true
	}
	return nil, false
}

// ErrFormGoesOn says that a form has more parts than were judged.
var ErrFormGoesOn = errors.New("the form goes on after the package's file, which must be its last part")

// FormEnd watches a form go by. It takes the boundary for one wherever it stands, as lenient parsers do.
type FormEnd struct {
	delimiter []byte
	// parts counts the delimiters to come before the closing one, and is negative after that.
	parts int
	// carried is the end of what came before, in which a delimiter may begin.
	carried []byte
	// closed counts the bytes after the closing delimiter.
	closed int
}

// Check takes the next piece of the body. A piece for which it fails must not be passed on.
func (f *FormEnd) Check(piece []byte) error {
	if f.parts >= 0 {
		f.carried = append(f.carried, piece...)
		piece = f.carried
	}
	for f.parts >= 0 {
		_, after, found := bytes.Cut(piece, f.delimiter)
		if !found {
			f.carried = append(f.carried[:0], piece[max(len(piece)-len(f.delimiter)+1, 0):]...)
			return nil
		}
		piece = after
		f.parts--
	}
	for _, c := range piece {
		if f.closed++; f.closed <= 2 && c != '-' || f.closed > 2 && c != '\r' && c != '\n' {
			return ErrFormGoesOn
		}
	}
	return nil
}
