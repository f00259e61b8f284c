package e2e

import (
	"bytes"
	byteorder "encoding/binary"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// dissect returns the output of a run that must succeed.
func dissect(t *testing.T, args ...string) string {
	t.Helper()
	r := run(t, t.TempDir(), append([]string{"dissect"}, args...)...)
	if r.code != 0 {
		t.Fatalf("dissect %s: exit %d: %s", args, r.code, r.stderr)
	}
	return r.stdout
}

// eventsIn parses JSON lines, and keeps the events that have one of the names.
func eventsIn(t *testing.T, lines string, names ...string) []event {
	t.Helper()
	var events []event
	for line := range strings.Lines(lines) {
		var e event
		if err := json.Unmarshal([]byte(line), &e); err != nil {
			t.Fatalf("%q: %v", line, err)
		}
		if slices.Contains(names, e.get("event")) {
			events = append(events, e)
		}
	}
	return events
}

// wantText checks that output has each of the texts, wherever its lines break.
func wantText(t *testing.T, output string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(strings.Join(strings.Fields(output), " "), text) {
			t.Errorf("no %q in:\n%s", text, output)
		}
	}
}

func contentOf(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func derived(t *testing.T, name string) string {
	t.Helper()
	return testkit.NeedCorpus(t, "pcaps", "derived", name+".pcap")
}

// splitPcap returns the header and the packets of a little-endian pcap.
func splitPcap(t *testing.T, path string) (header string, packets []string) {
	t.Helper()
	file := contentOf(t, path)
	for rest := file[24:]; rest != ""; {
		n := 16 + byteorder.LittleEndian.Uint32([]byte(rest[8:12]))
		packets, rest = append(packets, rest[:n]), rest[n:]
	}
	return file[:24], packets
}

func TestDissectReadsEveryCorpusFile(t *testing.T) {
	t.Parallel()
	files, _ := filepath.Glob(testkit.NeedCorpus(t, "pcaps", "*", "*"))
	if len(files) == 0 {
		t.Fatal("the corpus has no captures")
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			t.Parallel()
			sessions := len(eventsIn(t, dissect(t, file, "--json", "--screens"), "session.end"))
			if filepath.Base(filepath.Dir(file)) != "containers" && sessions == 0 {
				t.Error("no session was found")
			}
			wantText(t, dissect(t, file, "--screens", "--html", "page.html"), fmt.Sprintf("found %d session", sessions))
		})
	}
}

func TestDissectShowsTheRecordedScreens(t *testing.T) {
	t.Parallel()
	var drawn strings.Builder
	for line := range strings.Lines(dissect(t, derived(t, "rte-login"), "--screens")) {
		if row, ok := strings.CutPrefix(line, "  |"); ok {
			drawn.WriteString(strings.TrimSuffix(row, "|\n") + "\n")
		}
	}
	var logged []string
	for _, e := range eventsIn(t, dissect(t, derived(t, "rte-login"), "--screens", "--json"), "screen") {
		var rows []string
		if err := json.Unmarshal(e["rows"], &rows); err != nil {
			t.Fatal(err)
		}
		var text strings.Builder
		for _, row := range rows {
			fmt.Fprintf(&text, "%-80s\n", row)
		}
		logged = append(logged, text.String())
	}
	want := []string{
		contentOf(t, testkit.NeedCorpus(t, "screens", "rte-login.1-signon.txt")),
		contentOf(t, testkit.NeedCorpus(t, "screens", "rte-login.2-main-menu.txt")),
	}
	if len(logged) != 3 {
		t.Fatalf("got %d screens, want the two with a recorded text and one more", len(logged))
	}
	if diff := cmp.Diff(want, logged[:2]); diff != "" {
		t.Errorf("as JSON: %s", diff)
	}
	if diff := cmp.Diff(strings.Join(logged, ""), drawn.String()); diff != "" {
		t.Errorf("as text: %s", diff)
	}
	if unasked := eventsIn(t, dissect(t, derived(t, "rte-login"), "--json", "--html", "page.html"), "screen", "input"); unasked != nil {
		t.Errorf("without --screens, got %s", unasked)
	}
}

func TestDissectReadsARingAsOne(t *testing.T) {
	t.Parallel()
	whole := derived(t, "rfc2877-print")
	header, packets := splitPcap(t, whole)
	dir := t.TempDir()
	var parts []string
	for part := range slices.Chunk(packets, len(packets)/3+1) {
		parts = append(parts, header+strings.Join(part, ""))
	}
	// The ring has wrapped, so that its first name holds its last packets.
	writeFile(t, filepath.Join(dir, "ring0"), parts[2])
	writeFile(t, filepath.Join(dir, "ring1"), parts[0])
	cmd := command(patience(t), t, dir, "dissect", "--json", "-", "ring*", "./ring0")
	cmd.Stdin = strings.NewReader(parts[1])
	got, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(dissect(t, "--json", whole), string(got)); diff != "" {
		t.Error(diff)
	}
}

func TestDissectReadsOverlappingFilesApart(t *testing.T) {
	t.Parallel()
	first, second := derived(t, "rfc2877-print"), filepath.Join(t.TempDir(), "copy.pcap")
	writeFile(t, second, contentOf(t, first))
	if got := eventsIn(t, dissect(t, "--json", first, second), "printer.job"); len(got) != 2 {
		t.Errorf("want the job once from each file, got %v", got)
	}
}

func TestDissectSaysWhatIsWrongWithItsInput(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	header, packets := splitPcap(t, derived(t, "rfc2877-print"))
	whole := header + strings.Join(packets, "")
	snapped := bytes.NewBufferString(header)
	for _, p := range packets {
		kept := []byte(p[:min(len(p), 16+200)])
		byteorder.LittleEndian.PutUint32(kept[8:], uint32(len(kept)-16))
		snapped.Write(kept)
	}
	for name, content := range map[string]string{
		"whole.pcap": whole, "cut.pcap": whole[:len(whole)-10], "snapped.pcap": snapped.String(), "notes.txt": "Monday: the printer stopped.\n",
	} {
		writeFile(t, filepath.Join(dir, name), content)
	}
	for _, tt := range []struct {
		args           string
		code           int
		stdout, stderr string
	}{
		{"cut.pcap", 0, "Print job 1 is complete", "cut.pcap: the capture is cut short"},
		{"snapped.pcap", 0, "The capture lacks", "a short snap length cut"},
		{"notes.txt", 1, "", "notes.txt: not a pcap or pcapng capture"},
		{"notes.txt whole.pcap", 1, "Print job 1 is complete", "notes.txt: not a pcap or pcapng capture"},
		{"absent.pcap", 1, "", "absent.pcap: no such file"},
		{".", 1, "", "is a folder"},
		{"", 2, "", "needs a capture"},
		{"whole.pcap --client pc7", 2, "", "not an IP address"},
		{"whole.pcap --ccsid 1", 2, "", "CCSID"},
		{"whole.pcap --html absent/page.html", 1, "", "write the page"},
		{"--html whole.pcap cut.pcap", 2, "", "would overwrite the capture"},
		{"whole.pcap --ccsid 037 --device x,dummy*", 0, "Print job 1 is complete", ""},
		{"whole.pcap --device other", 0, "The filters left out 1 session", ""},
	} {
		t.Run(tt.args, func(t *testing.T) {
			r := run(t, dir, append([]string{"dissect"}, strings.Fields(tt.args)...)...)
			if r.code != tt.code || (r.stdout == "") != (tt.stdout == "") || (r.stderr == "") != (tt.stderr == "") {
				t.Errorf("got %+v, want %+v", r, tt)
			}
			wantText(t, r.stdout, tt.stdout)
			wantText(t, r.stderr, tt.stderr)
		})
	}
}
