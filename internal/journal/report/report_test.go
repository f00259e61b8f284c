package report

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"flag"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/tn5250proxy/tn5250proxy/internal/journal/logread"
	"github.com/tn5250proxy/tn5250proxy/internal/text/pattern"
)

var update = flag.Bool("update", false, "rewrite the expected reports")

func zone(t testing.TB, name string) *time.Location {
	t.Helper()
	z, err := time.LoadLocation(name)
	if err != nil {
		t.Fatal(err)
	}
	return z
}

// run returns the report, and what was written beside it.
func run(t testing.TB, opts Options, paths ...string) (report, aside string) {
	t.Helper()
	var out, notes strings.Builder
	write(t, &out, &notes, opts, paths...)
	return out.String(), notes.String()
}

func write(t testing.TB, out, aside io.Writer, opts Options, paths ...string) {
	t.Helper()
	log, err := logread.OpenFiles(paths...)
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	opts.Zone = cmp.Or(opts.Zone, zone(t, "America/Chicago"))
	if err := Write(out, aside, log, opts); err != nil {
		t.Fatal(err)
	}
}

func TestQuestions(t *testing.T) {
	t.Chdir("testdata")
	named := func(name string) Options { return Options{Device: pattern.Names([]string{name})} }
	site := []string{"site.jsonl"}
	for _, c := range []struct {
		name, day string
		opts      Options
		logs      []string
		want      string // each session with its users
		notes     []string
	}{
		{"the day before midnight", "2026-03-02", named("wh1"), site, "NIGHT:ANN,BOB", []string{"Times are in America/Chicago", "The period begins before the log does"}},
		{"the day after midnight", "2026-03-03", named("WH?"), site, "NIGHT:BOB,CAROL", []string{"any of them may have had the device"}},
		{"a user who had left", "2026-03-03", Options{User: pattern.Names([]string{"ann"})}, site, "", []string{"does not say who signed on to 3 sessions (no rule, office)"}},
		{"a claim", "", Options{User: pattern.Names([]string{"dave"})}, site, "AUTO:", nil},
		{"a claim that the audit refutes", "", Options{User: pattern.Names([]string{"qsecofr"})}, site, "", nil},
		{"a device that a screen showed", "", named("QPADEV0007"), site, "ROAM:ERIN", nil},
		{"a client that returned", "", Options{Clients: []netip.Prefix{netip.MustParsePrefix("10.9.0.0/16")}}, site, "ROAM:ERIN", nil},
		{"a host", "", Options{Host: pattern.Names([]string{"TEST"})}, site, "PRINTER:", nil},
		{"clear passwords", "", Options{ClearPasswords: true}, site, "AUTO: DENIED: BLIND: ROAM:ERIN NIGHT:ANN,BOB,CAROL", []string{"leaves out 1 session whose automatic"}},
		{"clear passwords of a client that had TLS", "", Options{ClearPasswords: true, Clients: []netip.Prefix{netip.MustParsePrefix("10.0.0.6/32")}}, site, "", nil},
		{"a screen that was not recognised", "", named("IDLE"), site, "IDLE:", []string{"saw no sign-on in 1 session"}},
		{"before the log", "2026-01-01", Options{}, site, "", []string{"does not cover the period at all"}},
		{"a missing file", "2026-02-20", Options{}, []string{"site.jsonl", "old.jsonl"}, "", []string{"No file covers 2026-02-01 06:10:00 to 2026-03-02 07:00:00", "was running before"}},
		{"an earlier release", "", Options{ClearPasswords: true}, []string{"old.jsonl"}, "OLD:", []string{"An earlier release logged"}},
		{"its host by name", "", Options{Host: pattern.Names([]string{"prod"})}, []string{"old.jsonl"}, "", []string{"lacks the host's name for 2 sessions"}},
		{"its host by the policy", "", Options{Host: pattern.Names([]string{"prod"}), HostNames: map[string]string{"ibmi:23": "prod"}}, []string{"old.jsonl"}, "EARLIER:FRED OLD:", nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			c.opts.Format = JSON
			c.opts.Period, _ = ParsePeriod(c.day, c.day, zone(t, "America/Chicago"))
			text, _ := run(t, c.opts, c.logs...)
			var report struct {
				Sessions []sessionRow
				Notes    []string
			}
			if err := json.Unmarshal([]byte(text), &report); err != nil {
				t.Fatal(err, text)
			}
			var got []string
			for _, s := range report.Sessions {
				got = append(got, s.Session+":"+strings.Join(s.Users, ","))
			}
			lacksNote := slices.ContainsFunc(c.notes, func(note string) bool { return !strings.Contains(strings.Join(report.Notes, "\n"), note) })
			if strings.Join(got, " ") != c.want || lacksNote {
				t.Errorf("got %q and %q\nwant %q and %q", got, report.Notes, c.want, c.notes)
			}
		})
	}
}

func TestFormats(t *testing.T) {
	t.Chdir("testdata")
	for file, opts := range map[string]Options{
		"sessions.txt": {}, "sessions.csv": {Format: CSV}, "clear.txt": {ClearPasswords: true, ByClient: true},
	} {
		got, aside := run(t, opts, "site.jsonl")
		if *update {
			_ = os.WriteFile(file, []byte(got), 0o644)
		}
		if want, _ := os.ReadFile(file); got != string(want) || strings.Contains(aside, "Times are in") != (opts.Format == CSV) {
			t.Errorf("%s differs from:\n%s\nwith %q beside it", file, got, aside)
		}
	}
}

func TestTextStaysText(t *testing.T) {
	for cell, want := range map[string]string{
		"=1+1": "'=1+1", "@SUM(A1)": "'@SUM(A1)", "A; +1": "A;' +1", "-2": "'-2", "A;=1": "A;'=1", "\t=1": `"\t=1"`, "00123456": "'00123456",
		"12345E67": "'12345E67", "MAR01": "'MAR01", "TRUE": "'TRUE", "$100": "'$100", "1-2": "'1-2",
		"10.0.0.1": "10.0.0.1", "MARK1": "MARK1", "IBM-3179-2": "IBM-3179-2", "": "",
	} {
		if got := spreadsheetText(cell); got != want {
			t.Errorf("%q becomes %q, not %q", cell, got, want)
		}
	}
	path := filepath.Join(t.TempDir(), "e.log")
	line := `{"ts":"2026-03-02T08:00:00Z","event":"session.end","session":"A","device":"=CMD()","signed_on":"\u001b[2J\u009b\n"}`
	if err := os.WriteFile(path, []byte(line), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, format := range []Format{Table, CSV, JSON} {
		if text, _ := run(t, Options{Format: format}, path); strings.ContainsAny(text, "\x1b\u009b") || format == JSON && !json.Valid([]byte(text)) {
			t.Errorf("a terminal would act on %q", text)
		}
	}
	text, _ := run(t, Options{Format: CSV}, path)
	if rows, err := csv.NewReader(strings.NewReader(text)).ReadAll(); err != nil || len(rows) != 2 || rows[1][2] != "'=CMD()" {
		t.Errorf("got %q, %v", rows, err)
	}
}

func TestPeriod(t *testing.T) {
	for _, c := range []struct{ zone, since, until, want string }{
		{"America/Chicago", "2026-03-08", "2026-03-08", "03-08 06:00 03-09 05:00"},  // 23 hours
		{"America/Santiago", "2026-09-06", "2026-09-06", "09-06 04:00 09-07 03:00"}, // with no midnight
		{"America/Chicago", "2026-03-02T09:00", "2026-03-02T20:00:00Z", "03-02 15:00 03-02 20:00"},
		{"UTC", "2026-03-03", "2026-03-02", "the period is empty"},
		{"UTC", "3/2/2026", "", `"3/2/2026" is not a date`},
	} {
		p, err := ParsePeriod(c.since, c.until, zone(t, c.zone))
		got := p.Since.UTC().Format("01-02 15:04 ") + p.Until.UTC().Format("01-02 15:04")
		if err != nil {
			got = err.Error()
		}
		if !strings.HasPrefix(got, c.want) {
			t.Errorf("%v: got %s", c, got)
		}
	}
}

func TestStartOfADay(t *testing.T) {
	for _, c := range []struct{ zone, day, want string }{
		{"Europe/Berlin", "2026-03-29", "2026-03-28T23:00:00Z"},
		{"Europe/Berlin", "2026-03-30", "2026-03-29T22:00:00Z"},
		{"America/Santiago", "2025-09-07", "2025-09-07T04:00:00Z"}, // which has no midnight
		{"Asia/Beirut", "2025-03-30", "2025-03-29T22:00:00Z"},      // nor has this
	} {
		zone, err := time.LoadLocation(c.zone)
		if err != nil {
			t.Fatal(err)
		}
		day, _ := time.Parse(time.DateOnly, c.day)
		if got := StartOfDay(day, zone).UTC().Format(time.RFC3339); got != c.want {
			t.Errorf("%s in %s begins at %s, want %s", c.day, c.zone, got, c.want)
		}
	}
}
