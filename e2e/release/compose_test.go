//go:build e2e

package release_test

import (
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func runCompose(t *testing.T, image string) {
	dir, admin, ports := harness.Dir(t), token.New(), []int{harness.FreePort(t), harness.FreePort(t)}
	writeFile(t, filepath.Join(dir, "compose.yaml"), readFile(t, root, "deploy/docker/compose.yaml"))
	writeFile(t, filepath.Join(dir, ".env"), fmt.Sprintf(
		"POSTGRES_PASSWORD=p@ss/word:1\nAUTH_BOOTSTRAP_TOKEN=%s\nAAPI_IMAGE=%s\nPOSTGRES_IMAGE=%s\nAAPI_PORT_1=%d\nAAPI_PORT_2=%d\n",
		admin, image, postgresImage(t), ports[0], ports[1]))
	command := []string{"docker", "compose"}
	if _, _, err := (shell{}).try("docker", "compose", "version"); err != nil {
		command = []string{harness.Require(t, "docker-compose", "install Docker's Compose plugin, or apt-get install docker-compose")}
	}
	compose := func(args ...string) string {
		return shell{dir: dir}.run(t, command[0], append(command[1:], args...)...)
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(compose("logs", "--tail=30"))
		}
		compose("down", "--volumes")
	})
	up := func() {
		compose("up", "--detach")
		waitHealthy(t, compose("ps", "--quiet", "aapi-1"))
		waitHealthy(t, compose("ps", "--quiet", "aapi-2"))
	}

	up()
	first, err := client.New(client.Config{BaseURL: fmt.Sprint("http://127.0.0.1:", ports[0]), Token: admin})
	check(t, err)
	defer first.Close()
	second := fmt.Sprint("http://127.0.0.1:", ports[1], client.APIPath, "/whoami")
	issued, err := first.CreateToken(t.Context(), client.CreateTokenRequest{ServiceAccount: "admin"})
	check(t, err)
	wantAnswer(t, second, issued.Token, http.StatusOK, "admin")
	status, err := first.Status(t.Context())
	if err != nil || len(status.Replicas) != 2 || len(status.Anonymous) > 0 {
		t.Errorf("got %+v, %v, want two replicas on a closed database", status, err)
	}

	compose("down")
	up()
	wantAnswer(t, second, issued.Token, http.StatusOK, "admin")
	check(t, first.Revoke(t.Context(), issued.ID))
	wantAnswer(t, second, issued.Token, http.StatusUnauthorized, "")
}

// postgresEntrypoint takes the settings that the official image does.
const postgresEntrypoint = `set -e
export PGDATA=/var/lib/postgresql/data
as_postgres() { busybox su postgres -c "$1"; }
busybox chown postgres $PGDATA
if [ ! -s $PGDATA/PG_VERSION ]; then
	echo "$POSTGRES_PASSWORD" >/tmp/password
	as_postgres "$BIN/initdb --no-sync --encoding=UTF8 --username=$POSTGRES_USER --pwfile=/tmp/password"
	echo "host all all all scram-sha-256" >>$PGDATA/pg_hba.conf
	echo "create database $POSTGRES_DB" | as_postgres "$BIN/postgres --single postgres"
fi
exec busybox su postgres -c "exec $BIN/postgres -h '*' -k /tmp"
`

// postgresImage is made from this machine's PostgreSQL, so that nothing is pulled. E2E_POSTGRES_IMAGE
// names another.
func postgresImage(t *testing.T) string {
	if image := os.Getenv("E2E_POSTGRES_IMAGE"); image != "" {
		return image
	}
	installed, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if len(installed) == 0 {
		t.Fatal("this test needs PostgreSQL: apt-get install postgresql, or set E2E_POSTGRES_IMAGE=postgres:15")
	}
	bin, dir := filepath.Dir(installed[0]), harness.Dir(t)
	busybox := harness.Require(t, "busybox", "apt-get install busybox-static")
	files := map[string]string{"/bin/busybox": busybox, "/bin/sh": busybox, "/bin/pg_isready": bin + "/pg_isready"}
	programs := []string{bin + "/postgres", bin + "/initdb", bin + "/pg_isready"}
	for _, module := range []string{"plpgsql.so", "dict_snowball.so"} {
		programs = append(programs, filepath.Join(bin, "../lib", module))
	}
	for _, file := range append(programs, regexp.MustCompile(`/\S+\.so[.0-9]*`).FindAllString(shell{}.run(t, "ldd", programs...), -1)...) {
		files[file] = file
	}
	share := strings.Replace(filepath.Dir(bin), "/lib/", "/share/", 1)
	check(t, filepath.WalkDir(share, func(path string, _ fs.DirEntry, err error) error {
		if info, statErr := os.Stat(path); statErr == nil && info.Mode().IsRegular() && !strings.Contains(path, "/man/") {
			files[path] = path
		}
		return err
	}))
	for path, text := range map[string]string{
		"/etc/passwd": "root:x:0:0::/:/bin/sh\npostgres:x:999:999::/:/bin/sh\n", "/etc/group": "postgres:x:999:\n",
		"/entrypoint": "BIN=" + bin + "\n" + postgresEntrypoint,
	} {
		files[path] = filepath.Join(dir, filepath.Base(path))
		writeFile(t, files[path], text)
	}
	files["/usr/share/zoneinfo/UTC"] = "/usr/share/zoneinfo/UTC"
	// The image inherits the harness's label, and is removed with the rest.
	base := harness.BuildImage(t, files)
	writeFile(t, filepath.Join(dir, "Dockerfile"), "FROM "+base+"\nRUN busybox chmod 1777 /tmp\nSTOPSIGNAL SIGINT\nCMD [\"/bin/sh\", \"/entrypoint\"]\n")
	docker(t, "build", "--force-rm", "--network=none", "--tag="+base+"-postgres", dir)
	t.Cleanup(func() { docker(t, "rmi", base+"-postgres") })
	return base + "-postgres"
}
