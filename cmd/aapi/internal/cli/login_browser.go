package cli

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"os/exec"
	"runtime"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/terminallogin"
)

var errDeclined = errors.New("the login was declined in the browser")

func (d dialog) logInWithBrowser(ctx context.Context, server loginServer, order terminallogin.Order, elsewhere bool) (client.IssuedToken, error) {
	verifier := rand.Text() + rand.Text()
	request := terminallogin.Request{Order: order, Challenge: terminallogin.Challenge(verifier)}
	redeem := func(code string) (client.IssuedToken, error) {
		if code == "" {
			return client.IssuedToken{}, errDeclined
		}
		return server.tradeCode(ctx, terminallogin.Exchange{Order: order, Code: code, Verifier: verifier})
	}
	if elsewhere {
		fmt.Fprintf(d.Stderr, "Open this in a browser, confirm, and paste the code here:\n\n  %s\n\n", server.pageURL(request))
		code, err := d.ask(ctx, "Code: ")
		if err != nil {
			return client.IssuedToken{}, err
		}
		return redeem(strings.TrimSpace(code))
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return client.IssuedToken{}, fmt.Errorf("%w: try aapi login --no-browser", err)
	}
	request.Port = netip.MustParseAddrPort(listener.Addr().String()).Port()
	page := server.pageURL(request)
	fmt.Fprintf(d.Stderr, "Confirm in your browser. If none opens, go to:\n\n  %s\n\nFor a browser on another machine, run aapi login --no-browser.\n", page)
	d.openBrowser(page)
	return awaitBrowser(ctx, listener, request.Challenge, redeem)
}

// awaitBrowser redeems the code before it answers the browser, so that the page tells the truth.
func awaitBrowser(ctx context.Context, listener net.Listener, state string, redeem func(code string) (client.IssuedToken, error)) (client.IssuedToken, error) {
	type outcome struct {
		issued client.IssuedToken
		err    error
	}
	first, done := make(chan struct{}, 1), make(chan outcome, 1)
	first <- struct{}{}
	server := &http.Server{ReadHeaderTimeout: 10 * time.Second, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != terminallogin.ReturnPath || r.URL.Query().Get("state") != state {
			http.NotFound(w, r)
			return
		}
		select {
		case <-first:
			issued, err := redeem(r.URL.Query().Get("code"))
			tellBrowser(w, err)
			done <- outcome{issued, err}
		default:
			http.NotFound(w, r)
		}
	})}
	go func() { _ = server.Serve(listener) }() // it ends with Close
	defer server.Close()
	select {
	case <-ctx.Done():
		return client.IssuedToken{}, context.Cause(ctx)
	case o := <-done:
		return o.issued, o.err
	}
}

// tellBrowser sends all of its answer at once, because the process is about to end.
func tellBrowser(w http.ResponseWriter, err error) {
	text := "You are logged in. Close this tab and go back to the terminal.\n"
	if err != nil {
		text = "No token was made. Close this tab: the terminal says why.\n"
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.Header().Set("Content-Length", fmt.Sprint(len(text)))
	w.Header().Set("Cache-Control", "no-store")
	fmt.Fprint(w, text)
	_ = http.NewResponseController(w).Flush() // the browser has gone
}

// openBrowser may fail unnoticed, since the address has been printed.
func (d dialog) openBrowser(page string) {
	command := []string{"xdg-open"}
	switch chosen := d.Getenv("BROWSER"); {
	case chosen != "":
		command = []string{chosen}
	case runtime.GOOS == "darwin":
		command = []string{"open"}
	case runtime.GOOS == "windows":
		command = []string{"rundll32", "url.dll,FileProtocolHandler"}
	}
	browser := exec.Command(command[0], append(command[1:], page)...) //nolint:gosec // the user's own choice, without a shell
	if browser.Start() == nil {
		go func() { _ = browser.Wait() }()
	}
}
