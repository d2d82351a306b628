package acl_test

import (
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

func BenchmarkDecideWithAnException(b *testing.B) {
	s := subjectOf(b, "ci", "ci read remote/*", "ci read remote/pypi/simple/Secret/* except")
	for name, resource := range map[string]string{
		"image": "remote/hub/library/alpine/manifests/latest", "page": "remote/pypi/simple/requests",
		"wheel": "remote/pypi/" + hashed + "requests-2.0-py3-none-any.whl",
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				s.Decide(resource, acl.Read, nil)
			}
		})
	}
}
