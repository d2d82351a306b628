package stack

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

// StartRegistry starts an empty distribution registry that checks no credentials, and returns its URL.
func StartRegistry(t testing.TB) string {
	t.Helper()
	return StartRegistryUnder(t, "")
}

// StartRegistryUnder is [StartRegistry] for one that serves below a path, such as /base.
func StartRegistryUnder(t testing.TB, path string) string {
	t.Helper()
	program := harness.Require(t, "docker-registry", "apt-get install docker-registry")
	dir, address := harness.Dir(t), harness.FreeAddress(t)
	config := WriteFile(t, dir, "config.yml", fmt.Sprintf(`version: 0.1
log: {level: warn, accesslog: {disabled: true}}
http: {addr: %q, prefix: %q, secret: test}
storage:
  filesystem: {rootdirectory: %q}
  delete: {enabled: true}
`, address, path+"/", filepath.Join(dir, "data")))
	process := harness.Start(t, harness.Program{Path: program, Args: []string{"serve", config}})
	process.WaitFor(t, "the registry", harness.Listening(address))
	return "http://" + address + path
}

// FileServer is an nginx that serves a folder with WebDAV, and checks no credentials.
type FileServer struct {
	URL  string
	Root string
}

// StartFileServer starts a file server on an empty folder. directives are added to its server block.
func StartFileServer(t testing.TB, directives string) *FileServer {
	t.Helper()
	address := harness.FreeAddress(t)
	files := &FileServer{URL: "http://" + address, Root: harness.Dir(t)}
	t.Cleanup(func() { _ = os.RemoveAll(files.Root) }) // now, as it may hold gigabytes
	startNginx(t, address, fmt.Sprintf(`server {
    listen %s;
    root %q;
    types { text/html html; application/json json; text/plain txt; }
    default_type application/octet-stream;
    dav_methods PUT DELETE MKCOL COPY MOVE;
    create_full_put_path on;
    client_max_body_size 0;
    %s
}`, address, files.Root, directives))
	return files
}

// Put stores a file without going through the server.
func (f *FileServer) Put(t testing.TB, path, content string) {
	t.Helper()
	WriteFile(t, f.Root, path, content)
}

// nginxFrame keeps all of nginx's files in its prefix. Without a master it stays the test's user.
const nginxFrame = `daemon off;
master_process off;
pid nginx.pid;
error_log stderr;
events {}
http {
    access_log off;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    scgi_temp_path scgi;
    uwsgi_temp_path uwsgi;
    include site.conf;
}
`

func startNginx(t testing.TB, address, site string) {
	t.Helper()
	startNginxIn(t, nginxFrame, address, site)
}

func startNginxIn(t testing.TB, frame, address, site string) {
	t.Helper()
	program, err := exec.LookPath("/usr/sbin/nginx") // on Debian, only root has that folder on PATH
	if err != nil {
		program = harness.Require(t, "nginx", "apt-get install nginx-light")
	}
	dir := harness.Dir(t)
	WriteFile(t, dir, "site.conf", site)
	config := WriteFile(t, dir, "nginx.conf", frame)
	process := harness.Start(t, harness.Program{Path: program, Args: []string{"-p", dir, "-c", config, "-e", "stderr"}})
	process.WaitFor(t, "nginx", harness.Listening(address))
}
