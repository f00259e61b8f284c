package e2e

import (
	"flag"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/morning"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

var screenshots = flag.String("screenshots", "", "write a picture of each view that TestConsoleLayout measures to this `folder`")

// These are as long as such things get. Addresses differ only in their last digit.
const (
	longHost   = "production-rotterdam.warehouse.example"
	longPrefix = "2001:db8:85a3:1234:5678:8a2e:abcd:733"
)

// A crampedSite fills every list of the console with long names and addresses.
type crampedSite struct {
	*desk
	narrow, wide string // the ids of sessions whose screens have 80 and 132 columns
}

func openCrampedSite(t *testing.T) crampedSite {
	t.Helper()
	host := morning.StartHost(t, simhost.Config{
		Collision: simhost.CloseWithRecord,
		Users:     map[string]string{"WAREHOUSE1": "SESAME", "WAREHOUSE2": "SESAME", "KIOSKLOBBY": "RIGHT1"},
		Jobs:      [][]byte{simhost.TextJob(strings.Split(strings.Repeat(strings.Repeat("PICK LIST  ", 12)+"\n", 60), "\n")...)},
	})
	reports, dir := listen(t), t.TempDir()
	writeFile(t, filepath.Join(dir, "password"), "STALE1")
	s := crampedSite{desk: openDesk(t, fmt.Sprintf(`
hosts:
  %[1]s: {address: %[2]q, password_level: 0}
  reports: {address: %[3]q, password_level: 0}
listeners:
  - {name: behind-the-load-balancer, listen: "127.0.0.1:0", host: %[1]s, %[4]s}
  - {name: reports, listen: "127.0.0.1:0", host: reports}
spool: {dir: %[5]q}
rules:
  - {name: reports, match: {listener: reports}, watch: true}
  - {name: retired, match: {device: "RETIRED*"}, deny: This scanner is retired. Call the help desk on 4711.}
  - {name: kiosk, match: {client: "%[7]s4"}, signon: {user: KIOSKLOBBY, password_file: %[6]q}}
  - {name: printers, match: {kind: printer}, device: "LABELPRT{01..09}"}
  - {name: desks, match: {user: "CLERK*"}, device: "OFFICEDSK{1..3}", sticky: user}
  - name: scanners-of-the-cold-store-and-the-loading-dock
    device: "COLDSTOR{01..20}"
    set: {IBMCURLIB: WAREHOUSE}
    watch: true
    max_failures: {per_address: 1, per_user: 1}
`, longHost, host.Addr, reports.addr, fromLoopback, filepath.Join(dir, "jobs"), filepath.Join(dir, "password"), longPrefix), "")}
	from := func(n int) string {
		return announcing(t, s.addr, fmt.Sprintf("PROXY TCP6 %s%d 2001:db8::1 40000 23\r\n", longPrefix, n))
	}
	asking := func(device string) simclient.Config {
		return simclient.Config{Dialect: simclient.TN5250, Device: device}
	}

	press(t, emulate(t, from(1), asking("HANDHELD01"), "Sign On"), "Main Menu", "WAREHOUSE1", "SESAME")
	s.narrow = s.wait("session.start", 1).get("session")

	l := reports.connect(t, s.wait("listener.start", 2).get("address"))
	l.negotiate("IBM-3477-FC", sendAll, is())
	// Clear Unit Alternate, and a screen full of the digits 1 to 6.
	l.host.send((&decode.Record{Opcode: decode.OpPutGet, Data: testkit.Hex("042000 04110008" + strings.Repeat("F1F2F3F4F5F6", 27*22-1))}).Append(nil))
	s.wide = s.wait("session.start", 2).get("session")

	press(t, emulate(t, from(2), asking("HANDHELD02"), "Sign On"), "CPF1107", "WAREHOUSE2", "WRONG")
	emulate(t, from(4), asking("KIOSK"), "Sign On")

	// The host keeps the clerk's job, so the clerk borrows a second name.
	host.Become(morning.KeepsDead)
	leaveSession(t, named(t, from(5), "CLERK00001", "OFFICEDSK1"))
	host.Become(morning.Well)
	turnedAway(t, from(5), "CLERK00001")
	named(t, from(5), "CLERK00001", "OFFICEDSK2")
	leaveSession(t, named(t, from(6), "CLERK00002", "OFFICEDSK3"))

	printer, err := simclient.Dial(patience(t), from(7), simclient.Config{Dialect: simclient.ACSPrinter})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { printer.Close() })
	if err := printer.WaitJobs(patience(t), 1); err != nil {
		t.Fatal(err)
	}
	emulate(t, from(3), asking("RETIRED001"), "retired")
	return s
}

// A layoutCheck measures the views of a tab of one size.
type layoutCheck struct {
	*tab
	script string
	width  int64
	views  int // how many have been measured
}

// measure reports the faults of what the tab shows, in both colour schemes.
func (c *layoutCheck) measure(view string) {
	c.t.Helper()
	c.views++
	for _, scheme := range []string{"light", "dark"} {
		c.prefer(scheme)
		for _, fault := range evaluate[[]string](c.tab, c.script) {
			c.t.Errorf("%s, %d pixels wide, %s: %s", view, c.width, scheme, fault)
		}
		if *screenshots != "" {
			c.screenshot(filepath.Join(*screenshots, fmt.Sprintf("%d-%s-%02d-%s.png", c.width, scheme, c.views, view)))
		}
	}
}

func (c *layoutCheck) measureDialog(view string) {
	c.t.Helper()
	c.sees("dialog", "")
	c.measure(view)
	c.press(kb.Escape)
	c.seesNo("dialog", "")
}

func TestConsoleLayout(t *testing.T) {
	t.Parallel()
	b, s := openTab(t), openCrampedSite(t)
	script := contentOf(t, filepath.Join("testdata", "layout.js"))
	b.do(chromedp.Navigate(s.url))
	b.hurried = true
	for _, size := range [][2]int64{{390, 720}, {1280, 720}} {
		c := &layoutCheck{tab: b, script: script, width: size[0]}
		b.resize(size[0], size[1])
		b.fill("#token", "wrong")
		b.press(kb.Enter)
		b.sees("#sign-in-error", "token")
		c.measure("sign-in")
		b.fill("#token", apiBearer)
		b.press(kb.Enter)

		b.show("sessions")
		b.sees("#live", longPrefix+"1", "WAREHOUSE1", "CLERK00001", "loading-dock")
		b.sees("#blocks", "Blocked addresses", "WAREHOUSE2")
		if !strings.Contains(b.text("#trouble"), "Show fewer") {
			b.click("[data-action=expand]")
		}
		b.sees("#trouble", "RETIRED001", "Show fewer")
		b.sees("#ended", "OFFICEDSK3", longPrefix+"6")
		c.measure("sessions")
		b.click("[data-action=lift]")
		c.measureDialog("lift")

		b.show("sessions/" + s.wide)
		b.click("[data-action=watch]")
		b.sees("#watch-screen", strings.Repeat("123456", 22))
		c.measureWatch("watch-132")
		b.show("sessions/" + s.narrow)
		b.sees("#detail", "HANDHELD01", longPrefix+"1")
		c.measure("detail")
		b.click("[data-action=watch]")
		b.sees("#watch-screen", "Main Menu")
		c.measureWatch("watch-80")
		b.click("[data-action=end]")
		c.measureDialog("end")

		b.click("[data-action=explain]")
		b.sees("#explanation", "loading-dock")
		b.sees("#policy-state", "KIOSKLOBBY", longHost)
		c.measure("policy")

		b.show("names")
		b.sees("#name-list", "On loan to user CLERK00001", "user CLERK00002", longHost, longPrefix+"5")
		c.measure("names")

		b.show("printing")
		b.sees("#jobs", "LABELPRT01", longPrefix+"7", "Complete")
		c.measure("printing")
		b.click("[data-action=open]")
		b.sees("#job-text", "PICK LIST")
		c.measureDialog("job")

		b.run("location.hash = 'token=wrong'")
	}
}

// measureWatch also checks that the whole screen can be seen at once: always on a laptop, and on request on a phone.
func (c *layoutCheck) measureWatch(view string) {
	c.t.Helper()
	const whole = "(e => e.scrollWidth <= e.clientWidth && e.scrollHeight <= e.clientHeight)(document.querySelector('#watch .terminal'))"
	if c.width < 700 {
		c.click("#watch .fit")
		c.until(whole)
		c.click("#watch .fit")
	} else {
		c.until(whole)
	}
	c.measureDialog(view)
}

func TestConsoleShowsAddressesAndTimesWhole(t *testing.T) {
	t.Parallel()
	b := openConsole(openDesk(t, config(closedPort(t), ""), ""), "sessions")
	format := func(call string) string {
		return evaluate[string](b, "import('./static/format.js').then(format => format."+call+")")
	}
	for client, want := range map[string]string{
		"10.0.0.1:23": "10.0.0.1", "10.0.0.1": "10.0.0.1", "[2001:db8::9]:23": "2001:db8::9", "2001:db8::9": "2001:db8::9",
	} {
		if got := format(fmt.Sprintf("address(%q)", client)); got != want {
			t.Errorf("%s is shown as %s", client, got)
		}
	}
	for _, hours := range []int{2, 50, 9000} {
		ago := func(minutes int) string { return format(fmt.Sprintf("ago(Date.now() - %d * 60_000)", minutes)) }
		if shown := ago(60*hours + 5); shown == ago(60*hours+10) {
			t.Errorf("times five minutes apart are both shown as %s", shown)
		}
	}
}
