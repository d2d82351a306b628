package console

import (
	"cmp"
	"fmt"
	"html/template"
	"strings"
	"time"
	"unicode"

	"github.com/dustin/go-humanize"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

const day = 24 * time.Hour

func (c *console) functions() template.FuncMap {
	return template.FuncMap{
		"asset":    assetLink,
		"link":     link,
		"number":   humanize.Comma,
		"sentence": sentence,
		"upper":    strings.ToUpper,
		"join":     strings.Join,
		"initial":  func(i client.Identity) string { return strings.ToUpper(string([]rune(displayName(i))[:1])) },
		"name":     displayName,
		"relative": func(t time.Time) string { return relative(t, c.Authority.Now()) },
		"exact":    exact,
		"stamp":    func(t time.Time) string { return t.UTC().Format(time.RFC3339) },
		"words":    func(words ...string) []string { return words },
	}
}

func displayName(i client.Identity) string {
	return cmp.Or(i.DisplayName, strings.TrimPrefix(i.Principal, "user:"))
}

func exact(t time.Time) string { return t.UTC().Format("2 Jan 2006, 15:04:05 UTC") }

// relative words a time by its distance from now.
func relative(t, now time.Time) string {
	distance := t.Sub(now)
	switch {
	case distance <= -time.Minute:
		return span(-distance) + " ago"
	case distance < time.Second:
		return "just now"
	case distance < time.Minute:
		return "in under a minute"
	}
	return "in " + span(distance)
}

// span rounds, so that a token made for 30 days does not at once have 29 left.
func span(d time.Duration) string {
	unit, name := time.Minute, "minute"
	if d.Round(time.Hour) >= day {
		unit, name = day, "day"
	} else if d.Round(time.Minute) >= time.Hour {
		unit, name = time.Hour, "hour"
	}
	return count(int(d.Round(unit)/unit), name)
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// sentence dresses one of the authority's messages for a page. A first word that may be a name keeps its case.
func sentence(message string) string {
	first, _, _ := strings.Cut(message, " ")
	if first != "" && !strings.ContainsFunc(first, func(c rune) bool { return c > unicode.MaxASCII || !unicode.IsLetter(c) }) {
		return strings.ToUpper(message[:1]) + message[1:]
	}
	return message
}

func holds(search string, texts ...string) bool {
	return strings.Contains(strings.ToLower(strings.Join(texts, "\n")), strings.ToLower(search))
}
