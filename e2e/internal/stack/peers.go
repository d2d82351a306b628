package stack

import (
	"fmt"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

// These are what the gateway's speed is compared with. They check no credential and keep no access
// log. Like the gateway, they use every core, keep up to 1,024 connections to the upstream, and stream.

// StartOpenCaddy starts Caddy as a plain proxy, and returns its URL.
func StartOpenCaddy(t testing.TB, upstream string) string {
	t.Helper()
	address := harness.FreeAddress(t)
	startCaddy(t, address, fmt.Sprintf(`http://%s {
	reverse_proxy %s {
		transport http {
			keepalive_idle_conns_per_host 1024
			compression off
		}
	}
}
`, address, upstream))
	return "http://" + address
}

// StartOpenNginx starts nginx as a plain proxy, and returns its URL.
func StartOpenNginx(t testing.TB, upstream string) string {
	t.Helper()
	address := harness.FreeAddress(t)
	startNginxIn(t, Adapt(t, nginxFrame, "master_process off;", "worker_processes auto;"), address, fmt.Sprintf(`upstream origin {
    server %s;
    keepalive 1024;
    keepalive_requests 1000000;
}
server {
    listen %s reuseport;
    keepalive_requests 1000000;
    location / {
        proxy_pass http://origin;
        proxy_http_version 1.1;
        proxy_set_header Connection "";
        proxy_buffering off;
        proxy_buffer_size 64k;
        proxy_buffers 4 64k;
    }
}`, strings.TrimPrefix(upstream, "http://"), address))
	return "http://" + address
}
