//go:build e2e

package packages_test

import (
	"archive/tar"
	"archive/zip"
	"compress/gzip"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

const remotes = "api/v1/remote/"

func publishFile(t *testing.T, s site) { s.files.Put(t, "api/v1/local/builds/app-1.0.tgz", greeting) }

func publishWheel(t *testing.T, s site) {
	const name = "greeter-1.0+build-py3-none-any.whl"
	wheel := zipped(t, map[string]string{
		"greeter.py":                           "# " + greeting,
		"greeter-1.0+build.dist-info/METADATA": "Metadata-Version: 2.1\nName: greeter\nVersion: 1.0+build\n",
		"greeter-1.0+build.dist-info/WHEEL":    "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
		"greeter-1.0+build.dist-info/RECORD":   "",
	})
	s.files.Put(t, remotes+"pypi/packages/"+name, wheel)
	s.files.Put(t, remotes+"pypi/simple/greeter/index.html",
		fmt.Sprintf(`<!DOCTYPE html><a href="../../packages/%s#sha256=%x">%[1]s</a>`, name, sha256.Sum256([]byte(wheel))))
}

func publishTarball(t *testing.T, s site) {
	const folder, identity = remotes + "npm/@example/greeter/", `"name": "@example/greeter", "version": "1.0.0"`
	var tarball strings.Builder
	compressor := gzip.NewWriter(&tarball)
	archive := tar.NewWriter(compressor)
	stack.Must(t, archive.AddFS(tree(map[string]string{"package/package.json": "{" + identity + "}", "package/index.js": "// " + greeting})))
	stack.Must(t, archive.Close())
	stack.Must(t, compressor.Close())
	sum := sha512.Sum512([]byte(tarball.String()))
	s.files.Put(t, folder+"-/greeter-1.0.0.tgz", tarball.String())
	s.files.Put(t, folder+"index.json", fmt.Sprintf(
		`{"name": "@example/greeter", "dist-tags": {"latest": "1.0.0"}, "versions": {"1.0.0": {%s, "dist": {"tarball": %q, "integrity": "sha512-%s"}}}}`,
		identity, s.URL+"/"+folder+"-/greeter-1.0.0.tgz", base64.StdEncoding.EncodeToString(sum[:])))
}

func publishDeb(t *testing.T, s site) {
	const control = "Package: greeter\nVersion: 1.0\nArchitecture: all\nMaintainer: Example <debs@example.com>\nDescription: " + greeting + "\n"
	sh := s.Shell(t, "")
	stack.WriteFile(t, sh.Home, "greeter/DEBIAN/control", control)
	sh.Run(t, "chmod 755 greeter/DEBIAN && dpkg-deb --build greeter")
	deb := stack.ReadFile(t, filepath.Join(sh.Home, "greeter.deb"))
	index := fmt.Sprintf("%sFilename: ./greeter_1.0_all.deb\nSize: %d\nSHA256: %x\n", control, len(deb), sha256.Sum256([]byte(deb)))
	s.files.Put(t, remotes+"debs/greeter_1.0_all.deb", deb)
	s.files.Put(t, remotes+"debs/Packages", index)
	s.files.Put(t, remotes+"debs/Release",
		fmt.Sprintf("Date: Mon, 01 Jan 2024 00:00:00 UTC\nSHA256:\n %x %d Packages\n", sha256.Sum256([]byte(index)), len(index)))
}

func publishPOM(t *testing.T, s site) {
	const path = remotes + "maven/com/example/greeter/1.0/greeter-1.0.pom"
	const pom = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>com.example</groupId><artifactId>greeter</artifactId><version>1.0</version><packaging>pom</packaging>
  <description>` + greeting + `</description>
</project>`
	s.files.Put(t, path, pom)
	s.files.Put(t, path+".sha1", fmt.Sprintf("%x", sha1.Sum([]byte(pom))))
}

func publishModule(t *testing.T, s site) {
	const version, goMod = remotes + "go/example.com/greeter/@v/v1.0.0", "module example.com/greeter\n"
	s.files.Put(t, version+".info", `{"Version": "v1.0.0"}`)
	s.files.Put(t, version+".mod", goMod)
	s.files.Put(t, version+".zip", zipped(t, map[string]string{
		"example.com/greeter@v1.0.0/go.mod":     goMod,
		"example.com/greeter@v1.0.0/greeter.go": "package greeter // " + greeting,
	}))
}

func tree(files map[string]string) fstest.MapFS {
	fsys := fstest.MapFS{}
	for name, content := range files {
		fsys[name] = &fstest.MapFile{Data: []byte(content), Mode: 0o644}
	}
	return fsys
}

// zipped writes no entries for folders, which a Go module may not have above its own.
func zipped(t *testing.T, files map[string]string) string {
	var content strings.Builder
	archive := zip.NewWriter(&content)
	for name, text := range files {
		file, err := archive.Create(name)
		stack.Must(t, err)
		_, err = file.Write([]byte(text))
		stack.Must(t, err)
	}
	stack.Must(t, archive.Close())
	return content.String()
}
