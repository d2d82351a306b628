package importer

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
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
		require.NotRegexp(t, "hunter2|5e884898", fmt.Sprint(string(policy.Encode(result.Policy)), result.Narrower, result.Remarks, result.Wider))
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
		"roles that are no list":       {files{user: "roles: r", "roles/r.yml": reads}, "", ""},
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

// artipieRule is one permission, in a file of its own or beside others.
type artipieRule struct {
	docker                    bool
	repository, image, action string
}

// allows is Artipie's rule, where the repositories whose names start with d are Docker's.
func (r artipieRule) allows(repository, image string, c acl.Capability) bool {
	meaning := map[string]string{"pull": "read", "push": "create,write", "*": "read,create,write,delete"}
	if r.docker {
		meaning = map[string]string{"pull": "read", "push": "create", "*": "read,create,write"}
	}
	return r.docker == strings.HasPrefix(repository, "d") && (r.repository == "*" || r.repository == repository) &&
		(!r.docker || r.image == "*" || r.image == image) && strings.Contains(meaning[r.action], c.String())
}

func randomArtipieFile(t *testing.T, r *rand.Rand) ([]artipieRule, string) {
	one := func(from ...string) string { return from[r.IntN(len(from))] }
	var rules []artipieRule
	basic, docker := map[string][]string{}, map[string]map[string][]string{"d1": {"none": {}}, "d2": {}, "*": {}}
	for range r.IntN(5) {
		rule := artipieRule{false, one("m1", "m2", "*"), one("a", "a/b", "*"), one("pull", "push", "*")}
		if rule.docker = r.IntN(2) == 0; rule.docker {
			rule.repository = one("d1", "d2", "*")
			docker[rule.repository][rule.image] = append(docker[rule.repository][rule.image], rule.action)
		} else {
			basic[rule.repository] = append(basic[rule.repository], rule.action)
		}
		rules = append(rules, rule)
	}
	basicText, err := json.Marshal(basic)
	require.NoError(t, err)
	dockerText, err := json.Marshal(docker)
	require.NoError(t, err)
	return rules, fmt.Sprintf("permissions:\n  adapter_basic_permissions: %s\n  docker_repository_permissions: %s\n", basicText, dockerText)
}

func TestAnArtipieImportNeverAllowsMoreAndIsExactOnceTheTypesAreKnown(t *testing.T) {
	for seed := range uint64(150) {
		r := rand.New(rand.NewPCG(seed, 0))
		own, user := randomArtipieFile(t, r)
		conferred, role := randomArtipieFile(t, r)
		files := fstest.MapFS{"users/u.yaml": {Data: []byte(user + "roles: [r]")}, "roles/r.yaml": {Data: []byte(role)}}
		for _, docker := range [][]string{nil, {"d1", "d2", "d3"}} {
			result, err := Artipie(files, "security", ArtipieOptions{DockerRepositories: docker})
			require.NoError(t, err)
			require.True(t, docker == nil || len(result.Narrower) == 0, result.Narrower)
			subject := rulesOf(t, result).Subject(acl.Identity{Principal: "user:u"})
			for _, repository := range []string{"m1", "m2", "m3", "d1", "d2", "d3"} {
				for _, image := range []string{"a", "a/b", "c"} {
					for _, c := range acl.All.List() {
						want := slices.ContainsFunc(slices.Concat(own, conferred), func(rule artipieRule) bool { return rule.allows(repository, image, c) })
						got := subject.Decide("remote/"+repository+"/"+image+"/manifests/v1", c, nil).Allowed
						if got != want && (got || len(result.Narrower) == 0) {
							t.Fatalf("seed %d with %v: %s %s/%s: Artipie %t, import %t\n%s%s%s", seed, docker, c, repository, image, want, got, user, role, policy.Encode(result.Policy))
						}
					}
				}
			}
		}
	}
}
