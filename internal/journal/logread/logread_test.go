package logread_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/text/encoding/unicode"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/logread"
)

func at(second int) time.Time { return time.Date(2026, 3, 2, 8, 0, second, 0, time.UTC) }

// event returns a line as the proxy writes it.
func event(second int, name, session, fields string) string {
	line := fmt.Sprintf(`{"level":"info","ts":%q,"event":%q`, at(second).Format(time.RFC3339Nano), name)
	if session != "" {
		line += `,"session":"` + session + `"`
	}
	if fields != "" {
		line += "," + fields
	}
	return line + "}\n"
}

func start(second int, session string) string {
	return event(second, "session.start", session, `"client":"10.0.0.1:1000","host":"ibmi:23","host_name":"prod","tls":false`)
}

func end(second int, session string) string {
	return event(second, "session.end", session, `"client":"10.0.0.1:1000","host":"ibmi:23","outcome":"closed"`)
}

func listen(second int) string { return event(second, "listener.start", "", `"listener":"main"`) }

func zipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write([]byte(text))
	w.Close()
	return b.String()
}

// write makes files from pairs of a name and a text, in a new working directory.
func write(t *testing.T, pairs ...string) (paths []string) {
	t.Helper()
	t.Chdir(t.TempDir())
	for pair := range slices.Chunk(pairs, 2) {
		if err := os.MkdirAll(filepath.Dir(pair[0]), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(pair[0], []byte(pair[1]), 0o600); err != nil {
			t.Fatal(err)
		}
		paths = append(paths, pair[0])
	}
	return paths
}

func read(paths []string) (sessions []*logread.Session, notes string, err error) {
	log, err := logread.OpenFiles(paths...)
	if err != nil {
		return nil, "", err
	}
	defer log.Close()
	for s, err := range log.Sessions() {
		if err != nil {
			return nil, "", err
		}
		sessions = append(sessions, s)
	}
	return sessions, strings.Join(log.Notes(), "\n"), nil
}

func TestWholeSession(t *testing.T) {
	sessions, notes, err := read(write(t, "e.log", listen(0)+
		event(1, "session.start", "A", `"client":"10.0.0.1:1000","host":"a:23","host_name":"prod","tls":true,"listener":"main","cert":"gun7"`)+
		event(1, "session.terminal", "A", `"terminal":"IBM-3179-2"`)+
		event(1, "session.audit", "A", `"rule":"guns"`)+
		event(1, "environ", "A", `"rule":"guns","vars":{"level":"x","DEVNAME":"D","DEVNAME#2":"E","IBMSUBSPW":"sha1"},"changed":{"DEVNAME":"WH1"},"removed":["USER"]`)+
		event(2, "device.collision", "A", `"device":"WH1","next":"WH2"`)+
		event(3, "user.failure", "A", `"user":"","automatic":true`)+
		event(3, "profile.denied", "A", `"user":"QSECOFR","how":"typed"`)+
		event(4, "user.signon", "A", `"user":"ANN"`)+
		event(5, "session.hold", "A", "")+
		event(6, "session.resume", "A", `"client":"10.0.0.2:7","tls":false,"by":"password"`)+
		event(7, "user.signoff", "A", `"user":"ANN"`)+
		event(8, "user.signon", "A", `"user":"BOB"`)+
		event(9, "session.end", "A", `"host":"b:23","device":"WH2","terminal":"VT100","outcome":"stopped","reason":"Kicked."`)+
		event(10, "printer.job", "A", `"device":"WH2"`)))
	first, second := netip.MustParseAddrPort("10.0.0.1:1000"), netip.MustParseAddrPort("10.0.0.2:7")
	want := []*logread.Session{{
		ID: "A", Place: logread.Place{File: "e.log", Line: 2}, Start: at(1), End: at(9), Ending: logread.Ended,
		Client: first, Listener: "main", Cert: "gun7", TLS: logread.Yes, HostName: "prod", HostAddress: "b:23",
		Terminal: "IBM-3179-2", Rule: "guns", Audited: logread.Yes, Device: "WH2", Outcome: decode.Stopped, Reason: "Kicked.", LastUser: "BOB",
		Environs: []logread.Environ{{
			At: at(1), Changed: []decode.Setting{{Name: "DEVNAME", Value: "WH1"}}, Removed: []string{"USER"},
			Vars: []decode.Setting{{Name: "level", Value: "x"}, {Name: "DEVNAME", Value: "D"}, {Name: "DEVNAME", Value: "E"}, {Name: "IBMSUBSPW", Value: "sha1"}},
		}},
		Collisions: []decode.Collision{{Device: "WH1", Next: "WH2"}},
		Holds:      []logread.Hold{{At: at(5), Resumed: at(6), Client: second, TLS: logread.No, By: "password"}},
		SignOns: []logread.SignOn{
			{At: at(3), Client: first, TLS: logread.Yes, Automatic: true, Failed: true},
			{At: at(3), User: "QSECOFR", Client: first, TLS: logread.Yes, Failed: true},
			{At: at(4), Off: at(7), User: "ANN", Client: first, TLS: logread.Yes},
			{At: at(8), User: "BOB", Client: second, TLS: logread.No},
		},
	}}
	if diff := cmp.Diff(want, sessions, cmpopts.EquateComparable(netip.AddrPort{})); diff != "" || err != nil || notes != "" {
		t.Fatal(diff, err, notes)
	}
	if got := sessions[0].Password(); got != "substitute" {
		t.Errorf("the password is %s", got)
	}
}

func TestUntidyLogs(t *testing.T) {
	tidy := start(1, "A") + end(5, "A")
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(tidy, "\n", "\r\n"))
	drain := event(10, "server.drain", "", `"limit":100`)
	for _, c := range []struct {
		name       string
		files      []string
		want, note string
	}{
		{"rotated, in any order", []string{"e.log", end(500, "A"), "e-2026-03-02T08-01-00.000.log.gz", zipped(start(1, "A"))}, "A 1-500", ""},
		{"a file and its compressed copy", []string{"e.log", tidy, "e.log.gz", zipped(tidy)}, "A 1-5", ""},
		{"an empty file", []string{"e.log", "", "f.log", tidy}, "A 1-5", ""},
		{"UTF-16", []string{"e.log", utf16}, "A 1-5", ""},
		{"a byte-order mark", []string{"e.log", "\ufeff" + tidy}, "A 1-5", ""},
		{"journalctl", []string{"e.log", "-- Boot 7 --\nMar 02 box tn5250proxy[9]: " + start(1, "A") + "Mar 02 box tn5250proxy[9]: " + end(5, "A")}, "A 1-5", "Skipped 1 line"},
		{"wrapped", []string{"e.log", `{"MESSAGE":` + strconv.Quote(start(1, "A")) + "}\n" + `{"log":` + strconv.Quote(end(5, "A")) + "}\n"}, "A 1-5", ""},
		{"a cut last line", []string{"e.log", start(1, "A") + end(5, "A")[:60]}, "A 1-1 open", "1 line that could not be read (first at e.log:2)"},
		{"zeros after a power cut", []string{"e.log", start(1, "A") + "\x00\x00\x00" + end(5, "A")}, "A 1-5", ""},
		{"a very long line", []string{"e.log", start(1, "A") + strings.Repeat("x", 2<<20) + "\n" + end(5, "A")}, "A 1-5", "1 line that the proxy did not write (first at e.log:2)"},
		{"dropped events", []string{"e.log", tidy + event(6, "log.dropped", "", `"count":7`)}, "A 1-5", "could not log 7 events"},
		{"no start", []string{"e.log", event(50, "session.end", "A", `"duration":30`)}, "A 20-50 partial", "lacks the start of 1 session"},
		{"an earlier release", []string{"e.log", event(1, "session.start", "A", `"host":"h:23"`) + end(5, "A")}, "A 1-5", "An earlier release logged 1 session"},
		{"a crash", []string{"e.log", start(1, "A") + listen(100) + start(100, "B") + listen(100) + end(200, "B")}, "A 1-100 lost, B 100-200", "lacks the end of 1 session"},
		{"a crash between files", []string{"may.log", start(1, "A"), "june.log", listen(100) + listen(900)}, "A 1-100 lost", "lacks the end"},
		{"a crash just before an upgrade", []string{"e.log", start(1, "A") + listen(100) + start(101, "B") + listen(110) + event(111, "server.upgrade", "", "") + end(200, "B")}, "A 1-100 lost, B 101-200", "lacks the end"},
		{"a reload", []string{"e.log", start(1, "A") + listen(100) + event(100, "policy.reload", "", "") + end(200, "A")}, "A 1-200", ""},
		{"an upgrade", []string{"e.log", start(1, "A") + listen(100) + end(101, "B") + start(99, "B") + event(130, "server.upgrade", "", "") + end(200, "A")}, "B 99-101, A 1-200", ""},
		{"another proxy's restart", []string{"a/e.log.1", start(1, "A"), "a/e.log", end(900, "A"), "b/e.log", listen(100)}, "A 1-900", ""},
		{"a start during a drain", []string{"e.log", start(1, "A") + drain + listen(20) + start(21, "B") + end(50, "A") + event(50, "server.stop", "", "") + end(60, "B")}, "A 1-50, B 21-60", ""},
		{"killed in a drain", []string{"e.log", start(1, "A") + drain + listen(20) + listen(900)}, "A 1-110 lost", "lacks the end"},
		{"a clock that is set back", []string{"e.log", start(4000, "A") + end(500, "A")}, "A 4000-500", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			sessions, notes, err := read(write(t, c.files...))
			var got []string
			for _, s := range sessions {
				text := fmt.Sprintf("%s %.0f-%.0f%s", s.ID, s.Start.Sub(at(0)).Seconds(), s.End.Sub(at(0)).Seconds(), [...]string{" open", "", " lost"}[s.Ending])
				if s.Partial {
					text += " partial"
				}
				got = append(got, text)
			}
			if err != nil || strings.Join(got, ", ") != c.want || !strings.Contains(notes, c.note) || c.note == "" && notes != "" {
				t.Errorf("got %q, %v and the notes %q; want %q and %q", got, err, notes, c.want, c.note)
			}
		})
	}
}

func TestNotALog(t *testing.T) {
	long := zipped(start(1, "A") + strings.Repeat(end(2, "B"), 100))
	for text, want := range map[string]string{
		"\nhosts:\n  prod: x\n": "e.log:2: this is not the proxy's JSON log: the line is not JSON",
		`{"a": 1}`:              `e.log:1: this is not the proxy's JSON log: the line is JSON, but has no "ts" and "event"`,
		"2026-03-02 08:00:00.000            listener.start   listener=main\n": "e.log:1: this log is written as text",
		long[:len(long)-12]: "the compressed file is cut short",
	} {
		if _, _, err := read(write(t, "e.log", text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestRotationDuringTheReading(t *testing.T) {
	log, err := logread.OpenFiles(write(t, "e.log", start(1, "A"))...)
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	if err := errors.Join(os.Rename("e.log", "e.log.1"), os.WriteFile("e.log", []byte(start(2, "B")), 0o600)); err != nil {
		t.Fatal(err)
	}
	for _, err = range log.Sessions() {
		break
	}
	if err == nil || !strings.Contains(err.Error(), "e.log was rotated") {
		t.Errorf("got %v", err)
	}
}

// However a log is cut into files, and however its lines lag, each session starts once and
// ends once, in time order, and has its variables at its start.
func TestChangesAreInOrder(t *testing.T) {
	type line struct {
		written int
		text    string
	}
	random := rand.New(rand.NewPCG(1, 2))
	var lines []line
	const sessions = 500
	for i := range sessions {
		id, from := strconv.Itoa(i), random.IntN(5000)
		to := from + 30 + random.IntN(900)
		lines = append(lines, line{from + random.IntN(8), start(from, id)}, line{to + random.IntN(8), end(to, id)},
			line{from + 1 + random.IntN(8), event(from+1, "environ", id, `"vars":{"IBMSUBSPW":"clear"}`)})
	}
	slices.SortStableFunc(lines, func(a, b line) int { return a.written - b.written })
	var files []string
	for part := range slices.Chunk(lines, 97) {
		var text strings.Builder
		for _, l := range part {
			text.WriteString(l.text)
		}
		files = append(files, "e.log."+strconv.Itoa(len(files)), text.String())
	}
	paths := write(t, files...)
	random.Shuffle(len(paths), func(i, j int) { paths[i], paths[j] = paths[j], paths[i] })
	log, err := logread.OpenFiles(paths...)
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	var last time.Time
	changes := 0
	for c, err := range log.Changes() {
		if err != nil || c.At.Before(last) || c.Session.Partial || c.Session.Password() != "clear" || !c.End && !c.At.Equal(c.Session.Start) {
			t.Fatalf("after %v came %+v, %+v, %v", last, c, c.Session, err)
		}
		last, changes = c.At, changes+1
	}
	if changes != 2*sessions {
		t.Errorf("%d changes for %d sessions", changes, sessions)
	}
}
