// Package layout_test holds the tree to the shape that docs/architecture.md describes.
package layout_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var tree = os.DirFS("../..")

// maxMethods is 50 with a little slack. A type past it has more than one job.
const maxMethods = 55

// countMethods returns how many methods each type declares, by directory and name.
func countMethods(t *testing.T) map[string]int {
	counts := map[string]int{}
	require.NoError(t, fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (entry.Name()[0] == '.' || entry.Name() == "testdata" || entry.Name() == "vendor"):
			return fs.SkipDir
		case path.Ext(name) != ".go":
			return nil
		}
		source, err := fs.ReadFile(tree, name)
		require.NoError(t, err)
		file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.SkipObjectResolution)
		require.NoError(t, err)
		for _, decl := range file.Decls {
			if f, ok := decl.(*ast.FuncDecl); ok && f.Recv != nil {
				counts[path.Dir(name)+"."+firstName(f.Recv.List[0].Type)]++
			}
		}
		return nil
	}))
	return counts
}

// firstName returns T of T, *T and *T[K].
func firstName(receiver ast.Expr) string {
	for node := range ast.Preorder(receiver) {
		if ident, ok := node.(*ast.Ident); ok {
			return ident.Name
		}
	}
	return ""
}

func TestNoTypeHasTooManyMethods(t *testing.T) {
	counts := countMethods(t)
	// The client has a method for each route, and programs outside this module depend on them.
	require.Contains(t, counts, "client.Client")
	delete(counts, "client.Client")
	for name, count := range counts {
		if count > maxMethods {
			t.Errorf("%s has %d methods: give one of its jobs a type of its own, to get to 50 or fewer", name, count)
		}
	}
}

func TestEveryServerPackageHasAnImportRuleAndIsDocumented(t *testing.T) {
	rules, err := fs.ReadFile(tree, ".golangci.yml")
	require.NoError(t, err)
	page, err := fs.ReadFile(tree, "docs/architecture.md")
	require.NoError(t, err)
	files, err := fs.Glob(tree, "mintserver/internal/*/*.go")
	require.NoError(t, err)
	dirs := map[string]bool{}
	for _, name := range files {
		if !strings.HasSuffix(name, "_test.go") {
			dirs[path.Dir(name)] = true
		}
	}
	require.NotEmpty(t, dirs)
	for dir := range dirs {
		if !strings.Contains(string(rules), dir+"/*.go") {
			t.Errorf("%s has no depguard rule in .golangci.yml", dir)
		}
		if !strings.Contains(string(page), "`"+path.Base(dir)+"`") {
			t.Errorf("%s is not in docs/architecture.md", dir)
		}
	}
}
