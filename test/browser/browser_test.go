// Package browser opens the proof's page and the report in Chromium, from file:// and with no network.
package browser

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
)

// tab fails its test if a page asks for anything but itself, or logs an error.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func newTab(t *testing.T) tab {
	program, err := exec.LookPath(cmp.Or(os.Getenv("CHROMIUM"), "chromium"))
	if err != nil {
		fmt.Fprintln(os.Stderr, "SKIPPED: the tests in a browser. Put chromium on PATH, or set CHROMIUM.")
		t.SkipNow()
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(program), chromedp.NoSandbox,
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND"), chromedp.Flag("no-proxy-server", true), chromedp.Flag("disable-component-update", true))
	ctx, endBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, endTab := chromedp.NewContext(ctx)
	b := tab{t, ctx}
	b.do(chromedp.EmulateViewport(1200, 800))
	requests, console := chromedp.Events(ctx, network.RequestWillBeSent), chromedp.Console(ctx)
	var watching sync.WaitGroup
	watching.Go(func() {
		for request, err := range requests {
			if err == nil && request.Request.URL != request.DocumentURL && !strings.HasPrefix(request.Request.URL, "blob:") {
				t.Errorf("the page asks for %.100s", request.Request.URL)
			}
		}
	})
	watching.Go(func() {
		for message, err := range console {
			if err == nil {
				t.Errorf("the page logs %v", message)
			}
		}
	})
	t.Cleanup(func() {
		endTab()
		endBrowser()
		watching.Wait()
	})
	return b
}

func (b tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

func result[T any](b tab, action chromedp.Action[T]) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, action)
	if err != nil {
		b.t.Fatal(err)
	}
	return value
}

func (b tab) text(script string) string {
	return result(b, chromedp.Evaluate[string]("String("+script+")"))
}

func (b tab) file(name string, content []byte) string {
	path := filepath.Join(b.t.TempDir(), name)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		b.t.Fatal(err)
	}
	return path
}

func (b tab) open(page []byte) { b.do(chromedp.Navigate("file://" + b.file("page.html", page))) }

// enter sets a field at once, as pasting does.
func (b tab) enter(id, value string) {
	b.text(fmt.Sprintf(`(field => { field.value = %q; field.dispatchEvent(new Event("input")) })(document.getElementById(%q))`, value, id))
}

func (b tab) pick(id, name string, content []byte) {
	b.do(chromedp.SetUploadFiles("#"+id, []string{b.file(name, content)}))
}

func (b tab) waitFor(script string) {
	b.t.Helper()
	_, err := chromedp.Run(b.ctx, chromedp.Poll[bool](script, chromedp.WithPollingInterval(20*time.Millisecond), chromedp.WithPollingTimeout(2*time.Minute)))
	if err != nil {
		b.t.Fatalf("%s: %v\n%.1000s", script, err, b.text("document.body.innerText"))
	}
}

// looks returns the colours of the page's text and of its background.
func (b tab) looks(scheme string) (text, background string) {
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
	if _, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features}); err != nil {
		b.t.Fatal(err)
	}
	return b.text("getComputedStyle(document.body).color"), b.text("getComputedStyle(document.body).backgroundColor")
}

func (b tab) hasBothLooks() {
	b.t.Helper()
	darkText, dark := b.looks("dark")
	b.keep("dark.png", result(b, chromedp.CaptureScreenshot()))
	lightText, light := b.looks("light")
	b.keep("light.png", result(b, chromedp.CaptureScreenshot()))
	if light != "rgb(255, 255, 255)" || dark == light || darkText == lightText {
		b.t.Errorf("%s on %s, and in the dark %s on %s", lightText, light, darkText, dark)
	}
}

// keep leaves a file for people to look at, if the tests run with -artifacts.
func (b tab) keep(name string, content []byte) string {
	path := filepath.Join(b.t.ArtifactDir(), name)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		b.t.Fatal(err)
	}
	return path
}
