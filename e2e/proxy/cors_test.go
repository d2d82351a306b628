//go:build e2e

package proxy_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// registryUI logs in as such a page does, and tells what it could read at each step.
const registryUI = `<!doctype html><title>UI</title><script>
async function browse(registry, password) {
	const seen = [];
	const get = async (url, authorization) => {
		const answer = await fetch(url, {credentials: "include", headers: authorization ? {authorization} : {}});
		seen.push(answer.status);
		return answer;
	};
	try {
		const challenge = (await get(registry + "/v2/team/app/tags/list")).headers.get("WWW-Authenticate");
		const {token} = await (await get(challenge.match(/realm="(.*?)"/)[1], "Basic " + btoa("token:" + password))).json();
		seen.push(await (await get(registry + "/v2/team/app/tags/list", "Bearer " + token)).text());
		seen.push(await (await get(registry + "/v2/secret/app/tags/list", "Bearer " + token)).text());
	} catch (error) {
		seen.push(error.message);
	}
	return seen.join(" ");
}
</script>`

func servePage(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func startChromium(t *testing.T) context.Context {
	t.Helper()
	ctx, stop := context.WithTimeout(context.Background(), 2*harness.Patience)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(harness.Require(t, "chromium", "apt-get install chromium")),
		chromedp.UserDataDir(harness.Dir(t)), chromedp.WSURLReadTimeout(harness.Patience),
		chromedp.DisableGPU, chromedp.NoSandbox, chromedp.Flag("ignore-certificate-errors", true),
		// With these it can reach loopback only.
		chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
	)...)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)
	return ctx
}

func TestABrowserUIOnAListedOriginLogsIn(t *testing.T) {
	t.Parallel()
	page := func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, registryUI) }
	listed, other := servePage(t, page), servePage(t, page)
	upstream := servePage(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", listed)
		w.Header().Set("Access-Control-Allow-Credentials", "true")
		w.Header().Set("Access-Control-Allow-Headers", "Authorization")
		_, _ = io.WriteString(w, "tags")
	})
	browser := startChromium(t)
	for name, start := range stack.Fronts {
		front := start(t, upstream, "--cors-origins", listed)
		script := fmt.Sprintf("browse(%q, %q)", front.URL, front.Server.Account(t, "ci", "read:remote/team/*"))
		for origin, want := range map[string]string{
			listed: `(?s)^401 200 200 tags 403 .*(ci lacks read on remote/secret/app|403 Forbidden.*nginx)`, other: "^Failed to fetch$",
		} {
			stack.Must(t, chromedp.Do(browser, chromedp.Navigate(origin)))
			got, err := chromedp.Run(browser, chromedp.Evaluate[string](script, chromedp.EvalAwaitPromise))
			if err != nil || !regexp.MustCompile(want).MatchString(got) {
				t.Errorf("%s: the page read %q with error %v, want %s", name, got, err, want)
			}
		}
	}
}
