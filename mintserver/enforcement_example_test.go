package mintserver_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// A file server with the auth API inside it, on which only the account ci may read builds.
func ExampleServer_Middleware() {
	must := func(err error) {
		if err != nil {
			panic(err)
		}
	}
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "aapi-example")
	must(err)
	defer os.RemoveAll(dir)

	server, err := mintserver.New(ctx, mintserver.Config{
		DB:          filepath.Join(dir, "aapi.db"),
		Enforce:     true,
		NewDatabase: mintserver.NewDatabaseClosed,
		Gateway:     mintserver.GatewayConfig{Routes: "plain"},
		Logger:      slog.New(slog.DiscardHandler),
	})
	must(err)
	defer server.Close()

	files := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		fmt.Println("serving", r.URL.Path, "to", mintserver.Principal(r.Context()))
	})
	mux := http.NewServeMux()
	mux.Handle("/api/v2/auth/", server.Handler())
	mux.Handle("/", server.Middleware(files))
	site := httptest.NewServer(mux)
	defer site.Close()

	adminToken, err := os.ReadFile(filepath.Join(dir, "aapi.db.admin-token"))
	must(err)
	admin, err := client.New(client.Config{BaseURL: site.URL, Token: strings.TrimSpace(string(adminToken))})
	must(err)
	defer admin.Close()
	_, err = admin.CreateAccount(ctx, client.AccountSpec{Name: "ci"})
	must(err)
	_, err = admin.ChangeGrants(ctx, client.GrantChanges{Add: []client.GrantSpec{
		{Principal: "ci", PathPattern: "remote/builds/*", Capability: client.Read},
	}})
	must(err)
	issued, err := admin.Mint(ctx, client.MintRequest{ServiceAccount: "ci", TTLSeconds: 60})
	must(err)

	for _, password := range []string{"", issued.Token} {
		req, err := http.NewRequestWithContext(ctx, http.MethodGet, site.URL+"/builds/app.tgz", nil)
		must(err)
		req.SetBasicAuth("ci", password)
		resp, err := site.Client().Do(req)
		must(err)
		must(resp.Body.Close())
		fmt.Println(resp.Status)
	}
	// Output:
	// 401 Unauthorized
	// serving /builds/app.tgz to ci
	// 200 OK
}
