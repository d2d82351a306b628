package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// printer is the part of the app that words results. It cannot reach the server.
type printer struct {
	Process
	json bool
}

// printable keeps what others wrote from steering the terminal.
func printable(text string) string {
	return strings.Map(func(c rune) rune {
		switch {
		case unicode.IsSpace(c):
			return ' '
		case unicode.IsControl(c) || unicode.Is(unicode.Bidi_Control, c):
			return unicode.ReplacementChar
		}
		return c
	}, text)
}

func (out *printer) printJSON(value any) error {
	encoder := json.NewEncoder(out.Stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// say prints a line, or with --json the value.
func (out *printer) say(value any, format string, args ...any) error {
	if out.json {
		return out.printJSON(value)
	}
	_, err := fmt.Fprintln(out.Stdout, printable(fmt.Sprintf(format, args...)))
	return err
}

// done reports a change that has no value to show.
func (out *printer) done(format string, args ...any) error {
	return out.say(struct {
		Result string `json:"result"`
	}{fmt.Sprintf(format, args...)}, format, args...)
}

// warn tells of each thing once, on standard error so that the output can still be piped.
func (out *printer) warn(warnings ...string) {
	told := map[string]bool{"": true}
	for _, warning := range warnings {
		if !told[warning] {
			told[warning] = true
			out.tell("aapi: warning: %s", token.Redact(warning))
		}
	}
}

// collectWarnings returns a context whose calls ask for the server's warnings. tell prints them, last,
// where a long output does not scroll them away.
func (out *printer) collectWarnings(ctx context.Context) (_ context.Context, tell func()) {
	var warnings []string
	return client.WithWarnings(ctx, func(warning string) { warnings = append(warnings, warning) }), func() { out.warn(warnings...) }
}

// printRows aligns columns. An empty cell is a dash, so that each line has the same number of them.
func (out *printer) printRows(rows [][]string) error {
	w := tabwriter.NewWriter(out.Stdout, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = cmp.Or(printable(cell), "-")
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	return w.Flush()
}

// table says how to show one kind of thing.
type table[T any] struct {
	header []string
	row    func(T) []string
}

func (t table[T]) print(a *app, items []T) error {
	if a.json {
		return a.printJSON(items)
	}
	rows := [][]string{t.header}
	for _, item := range items {
		rows = append(rows, t.row(item))
	}
	return a.printRows(rows)
}

func (t table[T]) printAll(a *app, list iter.Seq2[T, error]) error {
	items, err := client.Collect(list)
	if err != nil {
		return err
	}
	return t.print(a, items)
}

// printOne returns a function that takes a call's results, and shows the item a field to a line.
func (t table[T]) printOne(a *app) func(T, error) error {
	return func(item T, err error) error {
		if err != nil {
			return err
		}
		if a.json {
			return a.printJSON(item)
		}
		var rows [][]string
		for i, cell := range t.row(item) {
			rows = append(rows, []string{strings.ToLower(t.header[i]) + ":", cell})
		}
		return a.printRows(rows)
	}
}

func formatTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func formatOptionalTime(t *time.Time) string {
	if t == nil {
		return "never"
	}
	return formatTime(*t)
}

func formatState(disabled bool) string {
	if disabled {
		return "disabled"
	}
	return "enabled"
}

func formatList[T ~string](items []T) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = string(item)
	}
	return strings.Join(texts, ",")
}
