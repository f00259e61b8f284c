package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// pageOf returns the URL of the page that dissect writes with the given arguments.
func pageOf(t *testing.T, args ...string) string {
	t.Helper()
	page := filepath.Join(t.TempDir(), "page.html")
	dissect(t, append([]string{"--html", page}, args...)...)
	return "file://" + page
}

// proxyCapture writes the nth capture of a summer morning, a step each second. On the
// host's leg, the pairs of changes replace old bytes with new.
func proxyCapture(t *testing.T, n int, steps []testkit.Step, changes ...string) string {
	t.Helper()
	client, host := netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 0, byte(n)}), 40000), netip.MustParseAddrPort("192.0.2.1:23")
	at, replacer := time.Date(2026, 7, 1, 8, 0, 0, 0, time.UTC).Add(time.Duration(n)*time.Minute), strings.NewReplacer(changes...)
	var file bytes.Buffer
	w, err := pcap.NewWriter(&file, pcap.Origin{Session: fmt.Sprint("S", n), Client: client.String(), Host: host.String(), CCSID: 37})
	if err != nil {
		t.Fatal(err)
	}
	err = errors.Join(w.Connect(at, decode.Client, client, host.Addr()), w.Connect(at, decode.Host, client, host.Addr()))
	for _, step := range steps {
		at = at.Add(time.Second)
		if step.FromHost {
			err = errors.Join(err, w.Send(at, decode.Host, decode.Host, step.Data), w.Send(at, decode.Client, decode.Host, step.Data))
		} else {
			err = errors.Join(err, w.Send(at, decode.Client, decode.Client, step.Data), w.Send(at, decode.Host, decode.Client, []byte(replacer.Replace(string(step.Data)))))
		}
	}
	for _, from := range []decode.Side{decode.Client, decode.Host} {
		err = errors.Join(err, w.Shut(at, decode.Client, from), w.Shut(at, decode.Host, from))
	}
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), fmt.Sprint(n, ".pcapng"))
	overwrite(t, path, file.String())
	return path
}

// displaySession returns a negotiation, and then the records of a script.
func displaySession(t *testing.T, device string, script ...string) []testkit.Step {
	t.Helper()
	return append(testkit.Steps(t, "H fffd27 fffd18", "C fffb27 fffb18", "H "+sendAll+" fffa1801fff0",
		fmt.Sprintf("C %x %x", is("DEVNAME", device), terminalIs(display)),
		"H fffd19 fffb19 fffd00 fffb00", "C fffb19 fffd19 fffb00 fffd00"), scripted(t, script...)...)
}

const (
	stockScreen = "H 0003 0440 04110008 110102'Stock' 04520000"
	wideScreen  = "H 0003 042000 04110008 110102'Spooled files' 111B7C'Bottom' 04520000"
	enterKey    = "C 0000 0101F1"
	pageMarkup  = `<IMG SRC=X>&AMP;`
)

// troubledMorning returns the captures of sessions that each have something to find.
func troubledMorning(t *testing.T) []string {
	t.Helper()
	return []string{
		proxyCapture(t, 1, displaySession(t, "WH10", stockScreen, enterKey, wideScreen, enterKey, stockScreen)),
		proxyCapture(t, 2, displaySession(t, "WH1", ownSignOn, signsOn("ZOE", 0), stockScreen, runs("SIGNOFF"), ownSignOn, signsOn("BOB", 0), stockScreen)),
		proxyCapture(t, 3, displaySession(t, "SCANNER", stockScreen), "SCANNER", "DOCK007"),
		proxyCapture(t, 4, displaySession(t, "OLDWH", stockScreen, wideScreen, "C 8000 10030105")),
		proxyCapture(t, 5, displaySession(t, "TOKYO", "H 0003 0440 04110008 110102 0E 4562 4566 48E7 0F 04520000")),
		proxyCapture(t, 6, displaySession(t, pageMarkup, "H 0003 0440 04110008 110102'<b>Stock</b>' 04520000", enterKey, stockScreen)),
	}
}

// allTheText is a script that opens each item of the page's list, and returns all that it then says.
const allTheText = `[...document.querySelectorAll('nav li button')].map(item => {
	item.click();
	return [document.querySelector('#name'), document.querySelector('#facts'), document.querySelector('#report')].map(e => e.innerText).join(' ');
})`

func TestPageHasAllOfTheAccount(t *testing.T) {
	t.Parallel()
	files, _ := filepath.Glob(testkit.NeedCorpus(t, "pcaps", "*", "*"))
	cut := filepath.Join(t.TempDir(), "cut.pcap")
	overwrite(t, cut, contentOf(t, derived(t, "rte-login"))[:3000])
	files = append(append(files, cut, fieldCase(t, "keepalive-unanswered")), troubledMorning(t)...)
	for i, trace := range testkit.Traces(t) {
		files = append(files, proxyCapture(t, 10+i, trace.Steps))
	}
	b := openTab(t)
	wantText(t, compareWithPage(b, files...), "negative response", "wrong code page", "did not start", "stopped answering", "Warning:")
	for name, text := range map[string]string{"refused": "Nothing listens", "syn-only": "no reply to the SYN", "accept-silent": "silent for 1m0s"} {
		wantText(t, compareWithPage(b, fieldCase(t, name)), text)
	}
	b.wantNoComplaints()
}

// compareWithPage returns the text account of some captures. Whatever that comes to say, the
// page must say too. Only the summary table has another form there, as the list of sessions.
func compareWithPage(b *tab, files ...string) (account string) {
	t := b.t
	t.Helper()
	account = dissect(t, files...)
	b.do(chromedp.Navigate(pageOf(t, append(files, "--json")...)))
	squeeze := func(text string) string { return strings.ToLower(strings.Join(strings.Fields(text), " ")) }
	views := evaluate[[]string](b, allTheText)
	parts := regexp.MustCompile(`(?m)^(Summary of \d+|No sessions to report)`).Split(account, 2)
	_, conclusion, _ := strings.Cut(parts[1], "\n\n")
	stories := strings.Split(parts[0], "\n\n")
	stories = stories[:len(stories)-1]
	for i := range views {
		views[i] = squeeze(views[i])
	}
	for line := range strings.Lines(conclusion) {
		if want := strings.TrimPrefix(squeeze(line), "- "); !strings.Contains(views[0], want) {
			t.Errorf("the page of the whole capture lacks %q", want)
		}
	}
	if len(stories) != len(views)-1 {
		t.Errorf("the page has %d sessions, not %d", len(views)-1, len(stories))
	}
	for _, story := range stories {
		heading, lines, _ := strings.Cut(story, "\n")
		title := "session " + strings.TrimSuffix(strings.Fields(heading)[1], ":") + " "
		if !slices.ContainsFunc(views, func(view string) bool {
			return strings.Contains(view, strings.ToLower(title)) && strings.Contains(view, squeeze(lines))
		}) {
			t.Errorf("the page lacks some of:\n%s", story)
		}
	}
	marks := b.text("#sessions .mark") + "\n"
	for _, finding := range regexp.MustCompile(`(?m)^  - (.*) \((\d+) sessions?\)\.$`).FindAllStringSubmatch(conclusion, -1) {
		if got := fmt.Sprint(strings.Count(marks, finding[1]+"\n")); got != finding[2] {
			t.Errorf("%s sessions are marked %q, not %s", got, finding[1], finding[2])
		}
	}
	return account
}

func TestUsingThePage(t *testing.T) {
	t.Parallel()
	files, dir := troubledMorning(t), t.TempDir()
	cmd := command(patience(t), t, dir, append([]string{"dissect", "--html", "page.html"}, files...)...)
	cmd.Env = append(cmd.Environ(), "TZ=Europe/Berlin")
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	b := openTab(t)
	b.do(chromedp.Navigate("file://" + filepath.Join(dir, "page.html")))

	// A finding leads to its place in the session, and markup stays text.
	b.sees("#report", "session S6 ("+pageMarkup+")", "<b>Stock</b>")
	b.run("[...document.querySelectorAll('#report a')].find(a => a.text.includes('10030105')).click()")
	b.sees("#name", "OLDWH")
	b.sees("#events [aria-current]", "negative response", "cannot show 132 columns")
	b.sees("#findings", "negative response", "Check that its terminal type")
	b.sees("#zones", "CEST (UTC+02:00)")
	b.sees("#facts", "2026-07-01 10:04:00 UTC+02:00")
	b.sees("#status", "10:04:09.000 UTC+02:00")
	b.run(allTheText)
	b.until("!document.querySelector('img, #report b')")

	for _, tt := range []struct{ flag, query, want string }{
		{"--user", "zoe", "WH1"}, // who has signed off
		{"--user", "B?B", "WH1"},
		{"--device", "scanner", "DOCK007"}, // which the proxy replaced
		{"--device", "WH*", "WH10\nWH1"},
		{"--device", "TOKYO,*7", "DOCK007\nTOKYO"},
		{"--device", "WH.", ""},
	} {
		var chosen []string
		for _, e := range eventsIn(t, dissect(t, append([]string{"--json", tt.flag, tt.query}, files...)...), "session.end") {
			chosen = append(chosen, e.get("device"))
		}
		b.fill("#filter", tt.query)
		if got := b.text("#sessions .title"); got != tt.want || strings.Join(chosen, "\n") != tt.want {
			t.Errorf("%s finds %q on the page and %q with %s, not %q", tt.query, got, chosen, tt.flag, tt.want)
		}
	}
	b.fill("#filter", "wh1")
	b.press(kb.Enter)
	if name, list := b.text("#name"), b.text("#sessions .title"); name != "WH1" || list != "WH1\nWH10" {
		t.Errorf("Enter opens %s of %q", name, list)
	}

	b.press(kb.ArrowDown)
	for _, width := range []int64{390, 1280} {
		b.resize(width, 720)
		for _, keys := range []string{kb.Home, "w" + kb.Home} {
			b.press(keys)
			places := evaluate[[]string](b, `Array.from({length: 5}, () => {
				document.querySelector('#forward').click();
				return JSON.stringify([...document.querySelectorAll('#controls > *')].map(e => e.getBoundingClientRect()));
			})`)
			if places = slices.Compact(places); len(places) != 1 {
				t.Errorf("the controls move, %d pixels wide: %s", width, places)
			}
			b.sees("#place", "Step 5 of 5")
			b.until("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
		}
		b.press(kb.ArrowLeft + kb.ArrowLeft)
		b.sees("#status", "27×132")
		b.until("document.querySelector('#screen').offsetWidth > 0.9 * innerWidth && parseFloat(getComputedStyle(document.querySelector('#screen')).fontSize) >= 12")
		b.click("#widen")
		b.sees("#events", "Spooled files")
	}
	b.wantNoComplaints()
}
