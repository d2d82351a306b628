// Package doclinks_test checks that nothing in the project points at a page or a heading that is not there.
package doclinks_test

import (
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/text"
)

type page struct{ anchors, links []string }

var (
	notInAnchor = regexp.MustCompile(`[^\pL\pN_ -]`)
	// mention is how comments, help texts and samples name a page.
	mention = regexp.MustCompile(`(?:^|[\s"'(]|\.\./|/blob/main/)(docs/[\w/-]+\.md(?:#[\w-]+)?)`)
)

// anchor names a heading as GitHub does.
func anchor(heading ast.Node, source []byte, taken []string) string {
	var title strings.Builder
	_ = ast.Walk(heading, func(node ast.Node, entering bool) (ast.WalkStatus, error) {
		if words, ok := node.(*ast.Text); ok && entering {
			title.Write(words.Value(source))
		}
		return ast.WalkContinue, nil
	})
	base := strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(title.String()), ""), " ", "-")
	name := base
	for n := 1; slices.Contains(taken, name); n++ {
		name = fmt.Sprintf("%s-%d", base, n)
	}
	return name
}

func parse(source []byte) (p page) {
	document := goldmark.New(goldmark.WithExtensions(extension.Table)).Parser().Parse(text.NewReader(source))
	_ = ast.Walk(document, func(node ast.Node, entering bool) (ast.WalkStatus, error) {
		if !entering {
			return ast.WalkContinue, nil
		}
		switch node := node.(type) {
		case *ast.Heading:
			p.anchors = append(p.anchors, anchor(node, source, p.anchors))
		case *ast.Link:
			p.links = append(p.links, string(node.Destination))
		case *ast.Image:
			p.links = append(p.links, string(node.Destination))
		}
		return ast.WalkContinue, nil
	})
	return p
}

// read returns the links of each file. Those of a file that is not Markdown are its mentions.
func read(t *testing.T, tree fs.FS) map[string]page {
	t.Helper()
	pages := map[string]page{}
	err := fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", ".terraform", "bin", "dist", "doclinks", "testdata"}, entry.Name()):
			return fs.SkipDir
		case !entry.Type().IsRegular():
			return nil
		}
		source, err := fs.ReadFile(tree, name)
		var p page
		if path.Ext(name) == ".md" {
			p = parse(source)
		} else if strings.Contains(string(source), "docs/") {
			for _, found := range mention.FindAllSubmatch(source, -1) {
				p.links = append(p.links, strings.Repeat("../", strings.Count(name, "/"))+string(found[1]))
			}
		}
		pages[name] = p
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return pages
}

// faults lists the links that lead nowhere, and the pages under docs/ that no other page leads to.
func faults(t *testing.T, tree fs.FS) (found []string) {
	t.Helper()
	pages, linked := read(t, tree), map[string]bool{}
	for name, p := range pages {
		for _, link := range p.links {
			to, err := url.Parse(link)
			if err != nil {
				found = append(found, fmt.Sprintf("%s: %v", name, err))
				continue
			} else if to.IsAbs() {
				continue
			}
			target := name
			if to.Path != "" {
				target = path.Join(path.Dir(name), to.Path)
				linked[target] = linked[target] || path.Ext(name) == ".md"
			}
			if _, err := fs.Stat(tree, target); err != nil {
				found = append(found, name+": no file for "+link)
			} else if to.Fragment != "" && !slices.Contains(pages[target].anchors, to.Fragment) {
				found = append(found, name+": no heading for "+link)
			}
		}
	}
	for name := range pages {
		if strings.HasPrefix(name, "docs/") && path.Ext(name) == ".md" && !linked[name] {
			found = append(found, name+": no page links to it")
		}
	}
	slices.Sort(found)
	return found
}

func TestEveryLinkResolves(t *testing.T) {
	for _, fault := range faults(t, os.DirFS("../..")) {
		t.Error(fault)
	}
}

func TestEachKindOfFaultIsFound(t *testing.T) {
	got := faults(t, fstest.MapFS{
		"README.md": {Data: []byte("[a](docs/a.md#rolesname) [b](docs/a.md#rolesname-1) [c](docs/a.md#comment) [d](https://example.com/x.md)\n" +
			"![e](gone.png) `[f](code.md)` [g](#nowhere)\n")},
		"docs/a.md":      {Data: []byte("# `roles/<name>`\n\n```sh\n# comment\n```\n\n## `roles/<name>`\n\n| x |\n| --- |\n| [up](../README.md) [out](../../x.md) |\n")},
		"docs/lonely.md": {},
		"cmd/main.go":    {Data: []byte("// See docs/a.md, and docs/moved.md.\n")},
	})
	want := []string{
		"README.md: no file for gone.png",
		"README.md: no heading for #nowhere",
		"README.md: no heading for docs/a.md#comment",
		"cmd/main.go: no file for ../docs/moved.md",
		"docs/a.md: no file for ../../x.md",
		"docs/lonely.md: no page links to it",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}
