//go:build e2e

// Package console_test walks through the console in Chromium.
package console_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

// browser is one Chromium with a profile of its own. Its test fails on a breach of the content
// security policy, on a script's error, and on a dialog.
type browser struct {
	t    *testing.T
	ctx  context.Context
	base string

	mu         sync.Mutex
	complaints []string
}

func startBrowser(t *testing.T, base string) *browser {
	t.Helper()
	ctx, stop := chromedp.NewExecAllocator(context.Background(), append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(harness.Require(t, "chromium", "apt-get install chromium")),
		chromedp.UserDataDir(harness.Dir(t)), chromedp.WindowSize(1360, 900), chromedp.WSURLReadTimeout(harness.Patience),
		chromedp.DisableGPU, chromedp.Flag("hide-scrollbars", true),
		chromedp.NoSandbox, // of the process, which containers rarely permit; the web's sandbox is not affected
		// The defaults turn off background networking and sync. With these it can reach loopback only.
		chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
	)...)
	t.Cleanup(stop)
	b := &browser{t: t, base: base}
	b.ctx, stop = chromedp.NewContext(ctx, chromedp.WithListener(b.hear))
	t.Cleanup(stop)
	if err := chromedp.Do(b.ctx); err != nil { // the browser lives as long as the context of its first action
		t.Fatalf("starting Chromium: %v", err)
	}
	t.Cleanup(func() {
		if complaints := b.takeComplaints(); len(complaints) > 0 {
			t.Errorf("Chromium complained: %q", complaints)
		}
	})
	return b
}

func (b *browser) hear(event any) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch e := event.(type) {
	case *log.EventEntryAdded:
		if e.Entry.Source == "security" {
			b.complaints = append(b.complaints, e.Entry.Text)
		}
	case *runtime.EventExceptionThrown:
		b.complaints = append(b.complaints, fmt.Sprintf("exception: %+v", e.ExceptionDetails.Exception))
	case *page.EventJavascriptDialogOpening:
		b.complaints = append(b.complaints, "dialog: "+e.Message)
	}
}

func (b *browser) takeComplaints() (complaints []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	complaints, b.complaints = b.complaints, nil
	return complaints
}

// awaitComplaint waits for one that is due, and forgets those so far.
func (b *browser) awaitComplaint(words string) {
	b.t.Helper()
	harness.WaitFor(b.t, "a complaint about "+words, func() error {
		if heard := b.takeComplaints(); !strings.Contains(strings.Join(heard, "\n"), words) {
			return fmt.Errorf("heard %q", heard)
		}
		return nil
	})
}

func run[T any](b *browser, what string, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, harness.Patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		b.t.Fatalf("%s: %v", what, err)
	}
	return result
}

func evaluate[T any](b *browser, expression string) T {
	b.t.Helper()
	return run(b, expression, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
}

func (b *browser) open(path string) *browser {
	b.t.Helper()
	run(b, "opening "+path, chromedp.Navigate(b.base+path))
	return b
}

// leave does something that leads to another page, and waits for that.
func (b *browser) leave(what string, action chromedp.Action[chromedp.Void]) *browser {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, harness.Patience)
	defer cancel()
	if _, err := chromedp.RunResponse(ctx, action); err != nil {
		b.t.Fatalf("%s: %v", what, err)
	}
	return b
}

// click follows the link or presses the button with these words, in the row that holds inRow.
func (b *browser) click(words string, inRow ...string) *browser {
	b.t.Helper()
	find := fmt.Sprintf(`[...document.querySelectorAll("a, button")].find(e =>
		(e.ariaLabel ?? e.textContent.trim()) === %q && (e.closest("tr")?.textContent ?? "").includes(%q))`, words, strings.Join(inRow, ""))
	if !evaluate[bool](b, find+" !== undefined") {
		b.t.Fatalf("nothing to click for %q %q in: %s", words, inRow, b.text("body"))
	}
	return b.leave("clicking "+words, chromedp.Click(chromedp.JSPath(find)))
}

// fill types into fields, given as pairs of id and text.
func (b *browser) fill(pairs ...string) *browser {
	b.t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		run(b, "typing into "+pair[0], chromedp.SendKeys(chromedp.ID(pair[0]), pair[1]))
	}
	return b
}

func (b *browser) tick(value string) *browser {
	b.t.Helper()
	run(b, "ticking "+value, chromedp.Click(chromedp.CSS(".choices input[value="+value+"]")))
	return b
}

func (b *browser) submit() *browser {
	b.t.Helper()
	return b.leave("submitting", chromedp.Click(chromedp.ID("submit")))
}

func (b *browser) text(selector string) string {
	b.t.Helper()
	return strings.Join(strings.Fields(evaluate[string](b, fmt.Sprintf("document.querySelector(%q)?.innerText ?? ''", selector))), " ")
}

// sees also checks that no text has become an element.
func (b *browser) sees(texts ...string) *browser {
	b.t.Helper()
	shown := b.text("body")
	for _, wanted := range texts {
		if !strings.Contains(shown, wanted) {
			b.t.Fatalf("the page lacks %q: %s", wanted, shown)
		}
	}
	if n := evaluate[int](b, `document.querySelectorAll("body script").length`); n > 0 {
		b.t.Fatalf("%d scripts got into the page: %s", n, shown)
	}
	return b
}

func (b *browser) seesNo(texts ...string) *browser {
	b.t.Helper()
	shown := b.text("body")
	for _, unwanted := range texts {
		if strings.Contains(shown, unwanted) {
			b.t.Fatalf("the page shows %q: %s", unwanted, shown)
		}
	}
	return b
}
