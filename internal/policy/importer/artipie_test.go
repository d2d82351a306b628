package importer

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
)

func TestArtipieFixture(t *testing.T) {
	for _, docker := range [][]string{nil, {"images", "mirror"}} {
		result, err := Artipie(os.DirFS("testdata/artipie"), "security", ArtipieOptions{[]string{"robot"}, docker})
		require.NoError(t, err)
		require.Equal(t, docker == nil, len(result.Narrower) > 0, result.Narrower)
		require.NotRegexp(t, "hunter2|5e884898", fmt.Sprint(string(policy.Encode(result.Policy)), result.Narrower, result.Remarks))
		rules := rulesOf(t, result)
		// Each row has what is allowed when the Docker repositories are not known, and when they are.
		for _, tc := range [][4]string{
			{"robot", "remote/libs/a.jar", "read,create,write", "read,create,write"},
			{"robot", "remote/unnamed/a.jar", "", "read"},
			{"robot", "remote/images/app/manifests/v1", "read,create", "read,create"},
			{"robot", "remote/images/app/blobs/uploads/1d", "create", "create"},
			{"robot", "remote/images/app/private/manifests/v1", "", ""},
			{"robot", "remote/mirror/app/manifests/v1", "", ""},
			{"robot", "admin/remotes/libs", "", ""},
			{"user:erik", "remote/libs/a.jar", "read", "read"},
			{"user:erik", "remote/images/x/manifests/v1", "read,create,write", "read,create,write"},
			{"user:erik", "remote/mirror/x/manifests/v1", "read", "read,create,write"},
			{"user:dana", "admin/principals/robot", "read,create,write,delete", "read,create,write,delete"},
			{"user:new", "admin/remotes/libs", "read", "read"},
			{"anonymous", "remote/site/index.html", "read", "read"},
			{"anonymous", "remote/libs/a.jar", "", ""},
		} {
			want := tc[2]
			if docker != nil {
				want = tc[3]
			}
			require.Equal(t, want, allowed(rules, acl.Principal(tc[0]), tc[1]), "%v with %v", tc, docker)
		}
	}
}

func importArtipie(files map[string]string) (Result, error) {
	folder := fstest.MapFS{}
	for name, text := range files {
		folder[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return Artipie(folder, "security", ArtipieOptions{})
}

func TestArtipieCorners(t *testing.T) {
	const user, reads = "users/u.yaml", "permissions: {adapter_basic_permissions: {libs: [read]}}\n"
	type files = map[string]string
	for name, tc := range map[string]struct {
		files          files
		want, narrower string
	}{
		"a disabled user":              {files{user: "enabled: FALSE\nroles: [r]\n" + reads, "roles/r.yml": reads}, "", ""},
		"a disabled role":              {files{user: "roles: [r]", "roles/r.yml": "enabled: false\n" + reads}, "", ""},
		"a missing role":               {files{user: "roles: [admin]"}, "", ""},
		"roles that differ in case":    {files{user: "roles: [r]", "roles/r.yml": "", "roles/R.yml": reads}, "", ""},
		".yaml hides .yml":             {files{user: "", "users/u.yml": reads}, "", ""},
		"a bare * in a flow list":      {files{user: "permissions: {artipie_basic_permission: {*: [*]}} # all\r\n"}, "read,create,write,delete", ""},
		"the default of a password":    {files{user: "pass: x", "roles/default/artipie.yaml": reads}, "read", ""},
		"which needs a password":       {files{user: "", "roles/default/artipie.yaml": reads}, "", ""},
		"a login that we do not have":  {files{"roles/default/github.yaml": reads}, "", "github"},
		"a default and disabled users": {files{user: "enabled: false", "roles/default/keycloak.yaml": reads}, "", "disabled users"},
		"a * inside a name is literal": {files{user: "permissions: {adapter_basic_permissions: {li*: [read]}}"}, "", "literally"},
		"so is {self}":                 {files{"users/libs.yaml": "", user: `permissions: {adapter_basic_permissions: {"{self}": [read]}}`}, "", "literally"},
		"Docker's * is not for others": {files{user: "permissions: {docker_repository_permissions: {*: {*: [pull]}}}"}, "", "--docker-repos"},
		"overwrite alone":              {files{user: "permissions: {docker_repository_permissions: {libs: {*: [overwrite]}}}"}, "", "without push"},
		"changing users":               {files{user: "permissions:\n  api_user_permissions:\n    - *"}, "", "only read"},
	} {
		t.Run(name, func(t *testing.T) {
			result, err := importArtipie(tc.files)
			require.NoError(t, err)
			require.Equal(t, tc.want, allowed(rulesOf(t, result), "user:u", "remote/libs/a.jar"))
			require.Equal(t, tc.narrower == "", len(result.Narrower) == 0, result.Narrower)
			require.Contains(t, strings.Join(result.Narrower, "\n"), tc.narrower)
		})
	}
}

func TestArtipieRefusals(t *testing.T) {
	_, err := importArtipie(map[string]string{"repo/libs.yaml": ""})
	require.ErrorContains(t, err, "no YAML files in users/ or roles/")
	_, err = importArtipie(map[string]string{
		"users/u.yaml": "pass: hunter2\npermissions:\n  adapter_basic_permissions:\n    libs: [fly]\n",
		"roles/r.yaml": "permissions:\n  magic_permissions: {}\n",
	})
	require.ErrorContains(t, err, `security/users/u.yaml:4: Artipie does not know the action "fly"`)
	require.ErrorContains(t, err, `security/roles/r.yaml:2: "magic_permissions"`)
}
