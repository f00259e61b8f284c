//go:build unix

package e2e

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// A tab is a page in headless Chromium.
type tab struct {
	t          *testing.T
	ctx        context.Context
	downloads  string        // a folder
	complaints chan []string // all that the browser's console got, up to endMark
}

const endMark = "the end of the clean run"

func openTab(t *testing.T) *tab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testkit.NeedProgram(t, "chromium")), chromedp.WindowSize(1280, 900), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	b := &tab{t: t, downloads: t.TempDir(), complaints: make(chan []string, 1)}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), 6*testkit.Patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	b.ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)

	messages := chromedp.Console(b.ctx) // with exceptions, failed requests and CSP violations
	go func() {
		var all []string
		for m, err := range messages {
			if err != nil {
				all = append(all, err.Error())
			}
			if err != nil || m.Text == endMark {
				break
			}
			if m.Type != chromedp.ConsoleDebug {
				all = append(all, m.String())
			}
		}
		b.complaints <- all
	}()
	if _, err := chromedp.CallBrowser(b.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{
		Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: b.downloads,
	}); err != nil {
		t.Fatal(err)
	}
	return b
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

// until waits for a JavaScript condition.
func (b *tab) until(condition string) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, chromedp.Poll[chromedp.Void](condition,
		chromedp.WithPollingInterval(20*time.Millisecond), chromedp.WithPollingTimeout(testkit.Patience))); err != nil {
		text, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText"))
		b.t.Fatalf("wait for %s: %v; the page says:\n%s", condition, err, text)
	}
}

// sees waits for an element to be visible and to hold each text.
func (b *tab) sees(selector string, texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		b.until(fmt.Sprintf("[...document.querySelectorAll(%q)].some(e => e.checkVisibility() && e.innerText.includes(%q))", selector, text))
	}
}

func (b *tab) click(selector string) {
	b.t.Helper()
	b.sees(selector, "")
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

// press sends keys to whatever has the focus.
func (b *tab) press(keys string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys))
}

// wantNoComplaints checks the browser's console, from the start until now.
func (b *tab) wantNoComplaints() {
	b.t.Helper()
	b.do(chromedp.Evaluate[chromedp.Void](fmt.Sprintf("console.log(%q)", endMark)))
	for _, complaint := range <-b.complaints {
		b.t.Errorf("the browser says: %s", complaint)
	}
}

func TestConsoleInABrowser(t *testing.T) {
	t.Parallel()
	const token, markup = "a-token-for-the-browser", "<IMG SRC=X ONERROR=F()>"
	b, dir := openTab(t), t.TempDir()
	writeFile(t, filepath.Join(dir, "token"), token)
	_, host := simulate(t, simhost.Config{Jobs: [][]byte{simhost.TextJob("PICK LIST", markup)}})
	p := start(t, config(host, fmt.Sprintf(`admin: {listen: "127.0.0.1:0", token_file: %q}
spool: {dir: %q}
rules:
  - {match: {device: SCANNER14}, deny: This scanner is retired.}
  - {match: {kind: printer}, device: PRT01}
  - {name: floor, device: "WH{1..4}"}`, filepath.Join(dir, "token"), filepath.Join(dir, "jobs"))))
	url := "http://" + p.wait("admin.start", 1).get("address") + "/"

	// Signing in lasts for the tab.
	b.do(chromedp.Navigate(url))
	b.sees("#sign-in", "Sign in")
	b.press(token + kb.Enter)
	b.sees("#live", "Nobody is connected")
	b.do(chromedp.Reload())
	b.sees("#live", "Nobody is connected")

	// Sessions appear by themselves, and so does a refusal that is still on its screen.
	hostile := simclient.Config{Dialect: simclient.TN5250, Device: "MINE", Vars: []simclient.Var{{Name: "USER", Value: markup}}}
	victim := emulate(t, p.addr, hostile, "Sign On")
	emulate(t, p.addr, simclient.Config{Dialect: simclient.Refuser}, "Sign On")
	refused := emulate(t, p.addr, simclient.Config{Dialect: simclient.TN5250, Device: "SCANNER14"}, "retired")
	b.sees("#live", "WH1", "WH2", markup)
	b.sees("#trouble", "SCANNER14")

	// One search covers both lists.
	b.press("scanner 14")
	b.sees("#live", "No live session matches")
	b.sees("#trouble", "SCANNER14", "Denied by a rule", "This scanner is retired.")
	refused.Close()
	p.wait("session.end", 1)
	emulate(t, p.addr, simclient.Config{Dialect: simclient.TN5250, Device: "SCANNER14"}, "retired").Close()
	p.wait("session.end", 2)
	b.sees("#trouble", "2 times")
	b.press(strings.Repeat(kb.Backspace, len("scanner 14")) + "onerror")
	b.sees("#live", "1 found", markup)
	b.sees("#trouble", "No recent refusal")

	// A refresh leaves the focus and the selection alone.
	b.press(kb.ArrowDown)
	b.do(chromedp.Evaluate[chromedp.Void]("getSelection().selectAllChildren(document.activeElement)"))
	emulate(t, p.addr, hostile, "Sign On")
	b.sees("#live", "2 found")
	b.until("document.activeElement.innerText === 'WH1' && String(getSelection()) === 'WH1'")

	// Ending a session takes a confirmation, whose default is no.
	b.press(kb.Enter)
	b.sees("#detail", markup, "DEVNAME\tMINE\tWH1", "Connected")
	b.click("[data-action=end]")
	b.sees("#confirm", "End the session of WH1?")
	b.press(kb.Enter)
	b.click("[data-action=explain]")
	b.sees("#explanation", "floor")
	if n := len(p.events("admin.kick")); n > 0 {
		t.Fatal("the session was ended without consent")
	}
	b.do(chromedp.Evaluate[chromedp.Void]("history.back()"))
	b.click("[data-action=end]")
	b.click("#confirm-yes")
	if err := victim.WaitClosed(patience(t)); err != nil {
		t.Error(err)
	}
	b.sees("#detail", "Ended by the proxy")

	b.click(`nav [href="#names"]`)
	b.sees("#pools", "WH{1..4}", "2 of 4 in use")

	printer, err := simclient.Dial(patience(t), p.addr, simclient.Config{Dialect: simclient.ACSPrinter})
	if err != nil {
		t.Fatal(err)
	}
	defer printer.Close()
	if err := printer.WaitJobs(patience(t), 1); err != nil {
		t.Fatal(err)
	}
	b.click(`nav [href="#printing"]`)
	b.click("[data-action=open]")
	b.sees("#job-text", "PICK LIST", markup)
	b.click(`[data-action=save][data-name$=".pdf"]`)
	testkit.Eventually(t, "the PDF to be downloaded", func() bool {
		files, _ := filepath.Glob(filepath.Join(b.downloads, "PRT01*.pdf"))
		return len(files) == 1 && strings.HasPrefix(contentOf(t, files[0]), "%PDF-")
	})
	b.until("!document.querySelector('img')")
	b.until(fmt.Sprintf("!performance.getEntries().some(e => e.name.includes(%q))", token))
	b.wantNoComplaints()

	// From here on requests fail, and the browser rightly logs them.
	b.do(chromedp.Evaluate[chromedp.Void]("location.hash = 'token=wrong'"))
	b.sees("#sign-in", "The token has changed")
	b.do(chromedp.Evaluate[chromedp.Void](fmt.Sprintf("location.hash = 'token=%s'", token)))
	b.sees("#link", "Live")
	b.until("location.hash === '#sessions'")
	p.stop(syscall.SIGTERM)
	b.sees("#lost", "Connection lost", "What you see is from")
}

func TestConsoleOnABusySite(t *testing.T) {
	t.Parallel()
	b := openTab(t)
	_, host := simulate(t, simhost.Config{})
	d := openDesk(t, config(host, `rules:
  - {match: {device: SCANNER14}, deny: This scanner is retired.}
  - {match: {user: ANNA}, device: "DESK{1..2}", sticky: user}
  - {device: "WH{001..200}"}`), "")
	named(t, d.addr, "ANNA", "DESK1").Close()
	d.wait("session.end", 1)
	b.do(chromedp.Navigate(d.url + "/#token=" + apiBearer))

	b.click(`nav [href="#names"]`)
	b.sees("#name-list", "DESK1", "Remembered", "user ANNA")
	b.click("[data-action=release]")
	b.sees("#confirm", "Release DESK1?")
	b.click("#confirm-yes")
	d.wait("admin.release", 1).want(t, "host", "main", "device", "DESK1")
	b.sees("#name-list", "Every name is free")

	// A refusal that is still on its screen shows, however many have connected since.
	emulate(t, d.addr, simclient.Config{Dialect: simclient.TN5250, Device: "SCANNER14"}, "retired")
	race(t, 101, d.addr)
	b.click(`nav [href="#sessions"]`)
	b.sees("#live", "Showing 100 of 101")
	b.sees("#trouble", "SCANNER14", "This scanner is retired.")
	b.wantNoComplaints()
}
