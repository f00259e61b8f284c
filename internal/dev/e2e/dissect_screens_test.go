package e2e

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// captureOfSteps writes what tcpdump would of session number n, but misses the step with the index lost.
func captureOfSteps(t *testing.T, n int, steps []testkit.Step, lost int) (path string) {
	t.Helper()
	var file bytes.Buffer
	w, err := pcap.NewWriter(&file, pcap.Origin{})
	if err != nil {
		t.Fatal(err)
	}
	at := time.Date(2026, 1, 1, n, 0, 0, 0, time.UTC)
	err = w.Connect(at, decode.Host, netip.MustParseAddrPort(fmt.Sprint("192.0.2.9:", 40000+n)), netip.MustParseAddr("192.0.2.1"))
	for i, step := range steps {
		from, size := decode.Client, file.Len()
		if step.FromHost {
			from = decode.Host
		}
		err = errors.Join(err, w.Send(at.Add(time.Duration(i)*5*time.Second), decode.Host, from, step.Data))
		if i == lost {
			file.Truncate(size)
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	path = filepath.Join(t.TempDir(), "session.pcapng")
	writeFile(t, path, strings.Replace(file.String(), "tn5250proxy-capture", "made by another one", 1))
	return path
}

// An agreedScreen has only the parts over which three or more real emulators agreed.
type agreedScreen struct {
	Name   string
	Rows   map[int]string
	Cursor []int
	Fields [][3]int
}

func TestDissectEndsOnTheScreenThatEmulatorsShow(t *testing.T) {
	t.Parallel()
	args, wanted := []string{"--screens", "--json"}, map[string]agreedScreen{}
	for line := range strings.Lines(contentOf(t, testkit.NeedCorpus(t, "..", "cases", "screens.jsonl"))) {
		var c struct {
			Steps []string
			agreedScreen
		}
		if err := json.Unmarshal([]byte(line), &c); err != nil {
			t.Fatal(err)
		}
		n := len(wanted) + 1
		args = append(args, captureOfSteps(t, n, testkit.Steps(t, c.Steps...), -1))
		wanted[strconv.Itoa(n)] = c.agreedScreen
	}
	got := map[string]agreedScreen{}
	for _, e := range eventsIn(t, dissect(t, args...), "screen") {
		var shown agreedScreen
		var rows []string
		var fields []struct{ Row, Column, Length int }
		if err := errors.Join(json.Unmarshal(e["rows"], &rows), json.Unmarshal(e["cursor"], &shown.Cursor), json.Unmarshal(e["fields"], &fields)); err != nil {
			t.Fatal(err)
		}
		shown.Rows, shown.Fields = map[int]string{}, [][3]int{}
		for i, row := range rows {
			if row != "" {
				shown.Rows[i+1] = row
			}
		}
		for _, f := range fields {
			shown.Fields = append(shown.Fields, [3]int{f.Row, f.Column, f.Length})
		}
		got[e.get("session")] = shown.within(wanted[e.get("session")])
	}
	if diff := cmp.Diff(wanted, got); diff != "" || len(got) < 30 {
		t.Errorf("%d cases: %s", len(got), diff)
	}
}

// within returns s under the name of agreed, and without the parts which that lacks.
func (s agreedScreen) within(agreed agreedScreen) agreedScreen {
	s.Name = agreed.Name
	if agreed.Rows == nil {
		s.Rows = nil
	}
	if agreed.Cursor == nil {
		s.Cursor = nil
	}
	if agreed.Fields == nil {
		s.Fields = nil
	}
	return s
}

// orderEntry is a capture in which a user changes a form. Then a screen is lost, and graphics come.
func orderEntry(t *testing.T) string {
	text := func(s string) string { return inEBCDIC(t, s) }
	record := func(fromHost bool, parts ...string) testkit.Step {
		r := decode.Record{Opcode: decode.OpPutGet, Data: testkit.Hex(strings.Join(parts, ""))}
		return testkit.Step{FromHost: fromHost, Data: r.Append(nil)}
	}
	form := record(true, "0440 04110008 110102", text("Order"),
		"110202", text("Qty"), "1D4000 24 0005", text("15000"), "20", text("kg"),
		"110302", text("Note"), "1D4000 24 0004", text("rush"),
		"110402", text("PIN"), "1D4000 27 0004 11040A 20", text("digits"),
		"110502", text("Credit"), "1D4700 24 0003 04520000")
	steps := append(testkit.Steps(t, "H fffd18 fffa1801fff0", fmt.Sprintf("C fffb18 fffa1800%Xfff0", "IBM-5292-2")),
		form,
		record(false, "020834 110206", text("20"), "110307 110406", text("4711"), "110509 F1D5"),
		form, record(false, "0206F1"),
		form, record(false, "0206F1"), // the first of these is lost
		record(true, "0440 04112008 FF9395 04520000"),
		record(true, "04112008 FFB041A0404A404A415441549290 04520000"))
	return captureOfSteps(t, 1, steps, 6)
}

func TestDissectDrawsAKeyFromTheDisplay(t *testing.T) {
	t.Parallel()
	capture := orderEntry(t)
	account := dissect(t, capture, "--screens")
	wantText(t, account, "[ Qty 20 kg ] row 2, cursor in column 8 [ Note ] row 3 [ PIN **** digits ] row 4 [ Credit 15- ] row 5",
		`row 5, column 9: "15-"`, "The screen is not known from here", "Screen 3, without its graphics: +"+strings.Repeat("-", 80)+"+ | | | |")
	events := dissect(t, capture, "--screens", "--json")
	wantText(t, events, `"shown":[{"row":2,"text":" Qty 20 kg"},{"row":3,"text":" Note"},`, `"partial":true,"unknown":true`, `"graphics":true`)
	if strings.Contains(account+events, "4711") {
		t.Error("the PIN shows")
	}
}

func TestPageDrawsAKeyFromTheDisplay(t *testing.T) {
	t.Parallel()
	b, page := openTab(t), filepath.Join(t.TempDir(), "page.html")
	dissect(t, orderEntry(t), "--html", page)
	b.do(chromedp.Navigate("file://" + page))
	const form = "Order Qty 15000 kg Note rush PIN digits Credit"
	for i, want := range []struct{ screen, status, cursor string }{
		{form, "", "2,6"},
		{"Order Qty 20 kg Note PIN **** digits Credit 15-", "F4 · answered in 5.00 s", "2,8"},
		{form, "", "2,6"},
		{form, "Enter · no answer seen", "2,6"},
		{"The screen is not known until the host draws it afresh", "The screen is not known", ""},
		{"The screen is not known until the host draws it afresh", "Enter · answered in 5.00 s · The screen is not known", ""},
		{"", "Graphics are not drawn", "1,1"},
	} {
		if i > 0 {
			b.click("#forward")
		}
		b.sees("#place", "Step "+strconv.Itoa(i+1)+" of 7")
		shown := evaluate[string](b, `[...document.querySelectorAll("#screen .row, #screen .empty")].map((row) => row.textContent).join(" ")`)
		shown, status, cursor := strings.Join(strings.Fields(shown), " "), b.text("#status-left"), evaluate[string](b, cursorCell)
		if shown != want.screen || status != want.status || cursor != want.cursor {
			t.Errorf("step %d shows %q with the status %q and the cursor at %q, want %q", i+1, shown, status, cursor, want)
		}
	}
	b.wantNoComplaints()
}

// cursorCell measures the row and column of the page's cursor, if it has one.
const cursorCell = `(() => {
	const cursor = document.querySelector("#screen .cursor")?.getBoundingClientRect();
	const all = document.querySelector("#screen").getBoundingClientRect();
	return cursor ? [(cursor.top - all.top) / cursor.height, (cursor.left - all.left) / cursor.width].map((n) => Math.round(n) + 1).join() : "";
})()`
