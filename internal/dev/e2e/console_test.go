package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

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
	b.hurried = true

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
	b.run("getSelection().selectAllChildren(document.activeElement)")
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
	b.run("history.back()")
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
	b.run("location.hash = 'token=wrong'")
	b.sees("#sign-in", "The token has changed")
	b.run(fmt.Sprintf("location.hash = 'token=%s'", token))
	b.sees("#link", "Live")
	b.until("location.hash === '#sessions'")
	p.stop(syscall.SIGTERM)
	b.sees("#lost", "Connection lost", "What you see is from")
}

func TestConsoleOnABusySite(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{})
	d := openDesk(t, config(host, `rules:
  - {match: {device: SCANNER14}, deny: This scanner is retired.}
  - {match: {user: ANNA}, device: "DESK{1..2}", sticky: user}
  - {device: "WH{001..200}"}`), "")
	named(t, d.addr, "ANNA", "DESK1").Close()
	d.wait("session.end", 1)

	b := openConsole(d, "names")
	b.sees("#name-list", "DESK1", "Remembered", "user ANNA")
	b.click("[data-action=release]")
	b.confirm("Release DESK1?")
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

func TestConsoleOutlastsFailedRequests(t *testing.T) {
	t.Parallel()
	b := openConsole(openDesk(t, config(closedPort(t), ""), ""), "sessions")
	b.fill("#search", "nobody")
	for status, complaint := range map[int64]string{0: "Connection lost", 502: "Cannot refresh: the answer was HTTP 502"} {
		mend := b.failRequests("*/api/me", status)
		b.sees("#lost", complaint, "Trying again")
		mend()
		b.seesNo("#lost", "")
		b.sees("#link", "Live")
	}
	b.sees("#live", "nobody")
	b.wantNoComplaints()
}
