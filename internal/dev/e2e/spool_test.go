package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// spooling starts a proxy that keeps jobs in dir, and one session through it.
func spooling(t *testing.T, dir string) (*proxy, link) {
	t.Helper()
	return relay(t, fmt.Sprintf("spool: {dir: %q}", dir))
}

// printRecord sends one record from the host, which must reach the printer whole.
func (l link) printRecord(opcode, flags byte, data []byte) {
	l.host.t.Helper()
	r := decode.Record{Flow: decode.FlowPrinter | decode.FlowFromHost, Flags: flags, Opcode: opcode, Extra: make([]byte, 6), Data: data}
	l.passSteps([]testkit.Step{{FromHost: true, Data: r.Append(nil)}})
}

func (l link) beginJob(device string, data []byte) {
	l.host.t.Helper()
	l.negotiate("IBM-3812-1", sendAll, is("DEVNAME", device))
	l.printRecord(decode.OpPrint, decode.FirstOfChain, data)
}

func (l link) endJob() { l.printRecord(decode.OpPrint, decode.LastOfChain, []byte{0}) }

// spooled returns the published files of one kind.
func spooled(dir, ext string) []string {
	paths, _ := filepath.Glob(filepath.Join(dir, "2*", "*", "*."+ext))
	return paths
}

// onlySpooled returns the contents of the one file of a kind.
func onlySpooled(t *testing.T, dir, ext string) string {
	t.Helper()
	paths := spooled(dir, ext)
	if len(paths) != 1 {
		t.Fatalf("got %q, want one .%s file", paths, ext)
	}
	for _, path := range []string{paths[0], filepath.Dir(paths[0])} {
		if info, err := os.Stat(path); err != nil || (!onWindows && info.Mode().Perm()&0o077 != 0) {
			t.Errorf("%s is not private (%v)", path, err)
		}
	}
	return captured(t, paths[0])
}

func sidecar(t *testing.T, dir string) (e event) {
	t.Helper()
	if err := json.Unmarshal([]byte(onlySpooled(t, dir, "json")), &e); err != nil {
		t.Fatal(err)
	}
	return e
}

func TestSpoolKeepsRecordedJobs(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		trace, pcap string
		exts        []string
		check       func(t *testing.T, dir string)
	}{
		{"rfc2877-print", "rfc2877-print.pcap", []string{"scs", "prn"}, func(t *testing.T, dir string) {
			if onlySpooled(t, dir, "prn") != captured(t, testkit.NeedCorpus(t, "scs", "rfc2877-hpt.pcl")) {
				t.Error("the .prn file is not the printer's bytes")
			}
			sidecar(t, dir).want(t, "version", "1", "device", "DUMMYPRT", "records", "5", "language", "PCL")
		}},
		{"pub400-print-scs", "pub400-print-scs-rawip.pcap", []string{"scs", "txt", "pdf"}, func(t *testing.T, dir string) {
			text := onlySpooled(t, dir, "txt")
			for line := range strings.Lines(captured(t, testkit.NeedCorpus(t, "scs", "pub400-dsplibl-sbcs.contains.txt"))) {
				if line = strings.TrimSpace(line); !strings.Contains(text, line) {
					t.Errorf("no %q in:\n%s", line, text)
				}
			}
		}},
	} {
		t.Run(c.trace, func(t *testing.T) {
			t.Parallel()
			live, offline := t.TempDir(), t.TempDir()
			p, l := spooling(t, live)
			l.passSteps(testkit.ReadTrace(t, c.trace))
			l.finish()
			job := p.wait("printer.job", 1)
			job.want(t, "status", "complete", "incomplete", "", "problems", "")
			for _, path := range spooled(live, "*") {
				job.mentions(t, strconv.Quote(path))
			}
			c.check(t, live)

			// The later runs must add what is missing, and nothing else.
			for _, formats := range []string{"none", "txt,pdf", "txt"} {
				if r := run(t, offline, "dissect", "--spool", ".", "--formats", formats, testkit.NeedCorpus(t, "pcaps", "derived", c.pcap)); r.code != 0 {
					t.Fatalf("dissect: %+v", r)
				}
			}
			c.check(t, offline)
			for _, ext := range c.exts {
				if onlySpooled(t, live, ext) != onlySpooled(t, offline, ext) && ext != "pdf" { // which holds the time
					t.Errorf("dissect gives another .%s file", ext)
				}
			}
			if all := spooled(offline, "*"); len(all) != len(c.exts)+1 {
				t.Errorf("dissect made %q", all)
			}
		})
	}
}

func TestSpoolKeepsJobsThatEndEarly(t *testing.T) {
	t.Parallel()
	for status, end := range map[string]func(link){
		"interrupted": link.finish,
		"cleared":     func(l link) { l.printRecord(decode.OpClearBuffers, 0, nil) },
	} {
		t.Run(status, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			p, l := spooling(t, dir)
			l.beginJob("../../X", simhost.TextJob("INVOICE 17"))
			end(l)
			p.wait("printer.job", 1).want(t, "status", status, "pages", "1", "level", "warn")
			sidecar(t, dir).want(t, "status", status, "device", "../../X")
			if text := onlySpooled(t, dir, "txt"); !strings.Contains(text, "INVOICE 17") {
				t.Errorf("the text is %q", text)
			}
		})
	}
}

func TestSpoolFinishesWhatAKillLeft(t *testing.T) {
	t.Parallel()
	dir, h, data := t.TempDir(), listen(t), simhost.TextJob("INVOICE 17")
	path := filepath.Join(t.TempDir(), "policy.yaml")
	writeFile(t, path, config(h.addr, fmt.Sprintf("log: {file: log}\nspool: {dir: %q}", dir)))
	victim := command(t.Context(), t, dir, "run", "--config", path)
	if err := victim.Start(); err != nil {
		t.Fatal(err)
	}
	var first event
	testkit.Eventually(t, "a listener", func() bool {
		log, _ := os.ReadFile(filepath.Join(filepath.Dir(path), "log"))
		return slices.ContainsFunc(bytes.Split(log, []byte("\n")), func(line []byte) bool {
			return json.Unmarshal(line, &first) == nil && first.get("event") == "listener.start"
		})
	})
	h.connect(t, first.get("address")).beginJob("PRT01", data)
	testkit.Eventually(t, "the record to reach the disk", func() bool {
		parts, _ := filepath.Glob(filepath.Join(dir, ".unfinished", "*", "*", "scs.part"))
		if len(parts) != 1 {
			return false
		}
		part, _ := osfile.ReadFile(parts[0]) // which Windows allows while the proxy has the file open
		return bytes.Equal(part, data)
	})

	beside, l := spooling(t, dir)
	l.finish()
	beside.stop(syscall.SIGTERM)
	if files := spooled(dir, "*"); files != nil {
		t.Fatalf("a second process published %q while the job was open", files)
	}

	_ = victim.Process.Kill()
	_ = victim.Wait()
	p, _ := spooling(t, dir)
	p.wait("printer.job", 1).want(t, "status", "interrupted", "recovered", "true", "device", "PRT01", "pages", "1")
	if onlySpooled(t, dir, "scs") != string(data) {
		t.Error("the raw stream differs")
	}
}
