package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// asking is a display that asks for a device name.
func asking(device string) simclient.Config {
	return simclient.Config{Dialect: simclient.TN5250, Device: device}
}

// idOf returns the id of the live session that a search finds first.
func (d *desk) idOf(search string) string {
	d.t.Helper()
	list := fromAPI[api.Sessions](d, "GET /api/sessions?q="+search)
	if len(list.Sessions) == 0 {
		d.t.Fatalf("%s finds no live session", search)
	}
	return list.Sessions[0].ID
}

// findCallers returns what the sessions command prints.
func (d *desk) findCallers(search string) string {
	d.t.Helper()
	return run(d.t, d.t.TempDir(), "sessions", "--url", d.url, "--token-file", d.tokenFile, search).stdout
}

// search returns once the page shows the answer.
func (b *tab) search(text string) {
	b.t.Helper()
	b.fill("#search", text)
	b.refresh()
}

// findsFirst checks the topmost of all the results.
func (b *tab) findsFirst(search, want string) {
	b.t.Helper()
	b.search(search)
	b.until(fmt.Sprintf("document.querySelector('#finder :is(tbody tr, li)')?.querySelector('.name, b').innerText === %q", want))
}

func TestConsoleFindsEndedSessions(t *testing.T) {
	t.Parallel()
	h := listen(t)
	d := openDesk(t, network(h.addr, "", "idle_timeout: 1s", ""), "")
	connect := func(device string) link {
		l := h.connect(t, d.addr)
		l.negotiate(display, sendAll, is("DEVNAME", device))
		return l
	}
	closed := connect("SCAN42")
	closed.host.Close()
	closed.client.Close()
	connect("KICKED")
	d.expect(204, "DELETE /api/sessions/"+d.idOf("KICKED"))
	connect("IDLER")
	b := openConsole(d, "sessions")
	d.wait("session.end", 3)

	for _, end := range d.events("session.end") {
		for _, search := range []string{end.get("device"), end.get("session")} {
			b.search(search)
			b.sees("#ended", "1 found", end.get("device"), end.get("reason"))
			b.seesNo("#finder", "may not be reaching")
		}
		wantText(t, d.findCallers(end.get("device")), "No sessions are open", end.get("session"), end.get("reason"))
	}
	b.search("KICKED")
	b.click("#ended tbody a")
	b.sees("#detail", "An administrator ended the session.")
	b.search("STRANGER")
	b.sees("#live", "may not be reaching")
	b.wantNoComplaints()
}

const closedToScanners = `rules:
  - {match: {device: "BAD*"}, deny: This scanner is retired.}
  - {match: {device: "OLD*"}, deny: Call 4357.}
  - {}`

// refuse has a scanner turned away n times, under the names that name gives.
func (f *floor) refuse(n int, from string, name func(int) string) {
	f.t.Helper()
	for i := range n {
		f.arrive(from, asking(name(i)), "retired").Close()
	}
	f.ended += n
	f.wait("session.end", f.ended)
}

func TestConsoleKeepsRefusalsThroughAFlood(t *testing.T) {
	t.Parallel()
	f := openFloor(t, closedToScanners)
	f.arrive("10.1.0.7", asking("OLD7"), "Call 4357").Close()
	id := f.nextEnd().get("session")
	f.refuse(510, "10.1.0.9", func(int) string { return "BAD9" })
	b := openConsole(f.desk, "sessions")
	b.sees("#trouble", "510 times", "OLD7")

	f.refuse(20, "10.1.0.8", func(i int) string { return fmt.Sprint("BAD", 100+i) })
	b.sees("#trouble", "BAD119", "510 times", "OLD7")
	b.findsFirst(id, "OLD7")
	b.click("#trouble a")
	b.sees("#detail", "Call 4357.", "DEVNAME")
	b.search("")
	b.click("[data-action=expand]")
	b.until("document.querySelectorAll('#trouble li').length === 22")
	b.wantNoComplaints()
}

func TestConsoleFindsExactMatchesFirst(t *testing.T) {
	t.Parallel()
	f := openFloor(t, "rules: [{match: {device: PC1000}, deny: Retired.}, {audit: true}]")
	f.arrive("127.40.1.1", asking("PC1"), "Sign On")
	f.arrive("10.1.0.1", simclient.Config{}, "Sign On")
	chosen := f.wait("device.shown", 1).get("device")
	f.arrive("10.1.0.2", asking("PC10"), "Sign On").Close()
	f.arrive("127.40.1.10", asking("PC1000"), "Retired")
	for i := 100; i < 210; i++ {
		f.arrive(fmt.Sprint("127.40.1.", 100+i%100), asking(fmt.Sprint("PC1", i)), "Sign On")
	}
	f.nextEnd()

	b := openConsole(f.desk, "sessions")
	for search, want := range map[string]string{
		"pc1": "PC1", "127.40.1.1": "PC1", "127.40.1.1:49152": "PC1", "127.40.1.1:1": "PC1",
		chosen: chosen, "PC10": "PC10", "127.40.1.10": "PC1000",
	} {
		b.findsFirst(search, want)
	}
	if _, rows, _ := strings.Cut(f.findCallers("pc1"), "\n"); !strings.HasPrefix(rows, f.wait("session.start", 1).get("session")) {
		t.Errorf("want PC1 first, got:\n%s", rows)
	}

	b.search("")
	b.sees("#live", "Showing 100 of 112")
	b.click("[data-action=more-live]")
	b.until("document.querySelectorAll('#live tbody tr').length === 112")
	b.seesNo("#live", "Showing")
	b.click("#live tbody tr:nth-last-child(2) a")
	b.sees("#detail", "The host chose the name", chosen, "Terminal type given", "Sign-ons are logged")
	b.wantNoComplaints()
}

func TestConsoleFindsBlocksByTheirCallers(t *testing.T) {
	t.Parallel()
	f := openFloor(t, `rules:
  - {match: {device: "DESK*"}, max_failures: {per_user: 1}}
  - {max_failures: 1}`)
	block := func(from, device, user, message string) string {
		press(t, f.arrive(from, asking(device), "Sign On"), message, user, "wrong")
		return f.idOf(device)
	}
	scanner := block("10.1.0.1", "SCAN42", "ANNA", "CPF1107")
	block("10.1.0.2", "DESK2", "BERT", "CPF1107")
	elsewhere := block("10.1.0.3", "DESK3", "BERT", "is blocked")
	for i := range 11 {
		block(fmt.Sprint("10.2.0.", i), fmt.Sprint("PC", i), "NOBODY", "CPF1120")
	}

	b := openConsole(f.desk, "sessions")
	b.sees("#blocks", "Showing 10 of 12")
	b.click("[data-action=more-addresses]")
	b.sees("#blocks", "10.1.0.1")
	b.search("PC3")
	b.sees("#trouble", "There is no such user, or the password is wrong (CPF1120)")
	for search, want := range map[string]string{"scan42": "10.1.0.1", "anna": "10.1.0.1", scanner: "10.1.0.1", "desk2": "BERT", "desk3": "BERT", elsewhere: "BERT"} {
		b.search(search)
		b.sees("#blocks", want, "Lift")
		b.until("document.querySelectorAll('#blocks tbody tr').length === 1")
	}
	wantText(t, f.findCallers("desk3"), "BLOCKED", "user BERT")

	// The block that was shown is lifted by another, and a new one begins.
	b.search("SCAN42")
	b.sees("#trouble", "The password is wrong (CPF1107)")
	b.click("[data-action=lift]")
	f.expect(204, "DELETE /api/blocks/10.1.0.1")
	block("10.1.0.1", "SCAN43", "NOBODY", "CPF1120")
	b.confirm("Let 10.1.0.1 sign on again?")
	b.sees("#toast", "blocked again since it was shown")
	f.expect(400, "DELETE /api/blocks/10.1.0.1?since=")
	b.refresh()
	b.click("[data-action=lift]")
	b.confirm()
	b.sees("#toast", "is lifted")
	f.wait("admin.unblock", 2)
}

func TestConsoleWatchFollowsTheTerminal(t *testing.T) {
	t.Parallel()
	f := openFloor(t, "rules: [{watch: true, hold: {for: 1h}, max_failures: 1}]")
	b := openConsole(f.desk, "sessions")
	c := f.signOn("10.1.0.1", asking("SCAN1"), "ANNA")
	id := f.idOf("SCAN1")
	b.show("sessions/" + id)
	b.click("[data-action=watch]")
	b.sees("#watch", "SCAN1 · ANNA", "Waiting for the user")

	mend := b.failRequests("*/screen", 502)
	b.sees("#watch", "HTTP 502", "Main Menu")
	press(t, c, "Sign On", "90")
	press(t, c, menuOf("BERT"), "BERT", "bertspw")
	mend()
	b.sees("#watch", "SCAN1 · BERT", "Waiting for the user")

	press(t, f.arrive("10.1.0.1", asking("SCAN2"), "Sign On"), "CPF1107", "ANNA", "wrong")
	b.sees("#watch-state", "Sign-on is blocked until")
	f.lose(c)
	b.sees("#watch-state", "The terminal is lost", "held until")
	b.seesNo("#watch-state", "Waiting")
	f.expect(204, "DELETE /api/sessions/"+id)
	b.sees("#watch-state", "The session has ended. An administrator ended the session.")
	b.seesNo("#watch", "BERT")
}

func TestConsoleEndsOnlyWhatWasConfirmed(t *testing.T) {
	t.Parallel()
	f := openFloor(t, "rules: [{hold: {for: 1h}}]")
	f.lose(f.signOn("10.1.0.1", asking("SCAN1"), "ANNA"))
	b := openConsole(f.desk, "sessions/"+f.idOf("SCAN1"))
	b.sees("#detail", "Held")
	b.click("[data-action=end]")
	c := f.arrive("10.1.0.1", asking("SCAN1"), menuOf("ANNA"))
	b.confirm("The job of ANNA loses its display")
	b.sees("#toast", "was not ended: ANNA is now using it at 10.1.0.1")

	b.sees("#detail", "Live")
	b.click("[data-action=end]")
	press(t, c, "Sign On", "90")
	press(t, c, menuOf("BERT"), "BERT", "bertspw")
	b.confirm("where ANNA is signed on")
	b.sees("#toast", "was not ended: BERT is now using it")
	if kicks := f.events("admin.kick"); len(kicks) > 0 {
		t.Fatalf("got %s", kicks)
	}

	b.sees("#detail .facts", "BERT")
	b.click("[data-action=end]")
	b.confirm("where BERT is signed on")
	f.nextEnd().want(t, "outcome", "stopped", "signed_on", "BERT")
	f.wait("admin.kick", 1)
}

func TestConsolePutsEventsInWords(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{Busy: []string{"WH1", "TAKEN"}, Users: annAndBob})
	const rules = `rules:
  - {match: {device: TAKEN}}
  - {name: floor, device: "WH{1..9}", deny_profiles: [BOB]}`
	d := openDesk(t, config(host, rules), "")
	c := emulate(t, d.addr, simclient.Config{Dialect: simclient.ACSDisplay}, "WH2")
	d.wait("startup", 1).want(t, "code", "8902")
	b := openConsole(d, "sessions/"+d.idOf("WH2"))
	b.sees("#detail", "WH1 is in use; WH2 was offered next", "The host asked for another name")
	b.sees("#trouble", "None since")
	b.until("!document.querySelector('#detail .warned')")
	press(t, c, "may not sign on", "BOB", "anything")
	b.sees("#detail", "Profile kept out", "BOB was typed, and is denied by deny_profiles in rule floor")

	// A collision that nobody solves is still a failure.
	printer := simclient.NewConn(call(t, d.addr), simclient.Config{Dialect: simclient.LP5250D, Device: "TAKEN"})
	if printer.WaitJobs(patience(t), 1) == nil {
		t.Fatal("the host has taken a name that is in use")
	}
	b.search("TAKEN")
	b.sees("#trouble", "127.0.0.1", "Device not available (8902)")

	writeFile(t, d.path, config(host, "trial: true\n"+rules+"\n"+d.section))
	d.wait("policy.reload", 1).want(t, "ok", "true")
	press(t, emulate(t, d.addr, asking("MINE"), "Sign On"), "CPF1107", "BOB", "anything")
	b.show("sessions/" + d.idOf("MINE"))
	b.sees("#detail", "On trial, rule floor would have", "named the device WH", "a sign-on")

	writeFile(t, d.path, strings.Replace(config(host, d.section), "address:", "closed: Back at 14:00., address:", 1))
	d.wait("policy.reload", 2).want(t, "ok", "true")
	emulate(t, d.addr, asking("LATE"), "Back at 14:00")
	b.show("sessions/" + d.wait("host.closed", 1).get("session"))
	b.sees("#detail .timeline", "Host main is closed", "Back at 14:00.")
	b.wantNoComplaints()
}
