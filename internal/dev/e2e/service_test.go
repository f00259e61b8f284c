package e2e

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

func TestDrain(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		outcome, limit, ended string
		then                  func(*proxy, link)
	}{
		{"drained", "3600", "0", func(_ *proxy, l link) { l.pass("H fffd18", "C fffb18"); l.finish() }},
		{"interrupted", "3600", "1", func(p *proxy, l link) { p.signal(syscall.SIGTERM); l.client.expectEOF() }},
		{"timeout", "0.1", "1", func(_ *proxy, l link) { l.client.expectEOF() }},
	} {
		t.Run(tt.outcome, func(t *testing.T) {
			t.Parallel()
			h := listen(t)
			p := start(t, config(h.addr, "limits: {drain: 2h}"))
			l := h.connect(t, p.addr)
			writeFile(t, p.path, config(h.addr, "limits: {drain: "+tt.limit+"s}"))
			p.wait("policy.reload", 1).want(t, "ok", "true")

			p.signal(syscall.SIGTERM)
			p.wait("server.drain", 1).want(t, "sessions", "1", "limit", tt.limit)
			testkit.Eventually(t, "the port to be free", func() bool {
				next, err := net.Listen("tcp", p.addr)
				return err == nil && next.Close() == nil
			})
			if !onWindows {
				p.signal(syscall.SIGHUP) // is no second signal
			}
			tt.then(p, l)
			testkit.Eventually(t, "the exit", p.exited)
			p.wait("session.end", 1)
			p.wait("server.stop", 1).want(t, "outcome", tt.outcome, "ended", tt.ended)
		})
	}
}

func TestReloadDuringADrainIsLoggedAsRefused(t *testing.T) {
	t.Parallel()
	h := listen(t)
	p := start(t, config(h.addr, "limits: {drain: 1h}"))
	l := h.connect(t, p.addr)
	p.signal(syscall.SIGTERM)
	p.wait("server.drain", 1)

	p.reload()
	p.wait("policy.reload", 1)
	writeFile(t, p.path, config(h.addr, "limits: {drain: 2h}"))
	p.wait("policy.reload", 2)
	for _, e := range p.events("policy.reload") {
		e.want(t, "ok", "false", "level", "warn")
		e.mentions(t, "stopping", "refused")
	}
	l.finish()
	testkit.Eventually(t, "the exit", p.exited)
}

func TestCheckAndReloadWarnOfWhatStopsTheNextStart(t *testing.T) {
	t.Parallel()
	h := listen(t)
	p := start(t, config(h.addr, ""))
	for i, tt := range []struct{ key, section string }{
		{"log.file", "log: {file: nowhere/events.log}"},
		{"spool.dir", "spool: {dir: policy.yaml/jobs}"},
		{"leases.file", "leases: {file: nowhere/names.db}"},
	} {
		writeFile(t, p.path, config(h.addr, tt.section))
		warning := "cannot write " + tt.key + ", so the next start"
		e := p.wait("policy.reload", i+1)
		e.want(t, "ok", "true")
		e.mentions(t, "policy.yaml:5:", warning)
		if r := run(t, t.TempDir(), "check", "--config", p.path); r.code != 0 || !strings.Contains(r.stderr, warning) || !strings.Contains(r.stdout, "1 warning") {
			t.Errorf("%s: check gave %+v", tt.section, r)
		}
		if r := run(t, t.TempDir(), "run", "--config", p.path); r.code != 1 {
			t.Errorf("%s: run gave %+v", tt.section, r)
		}
	}
	writeFile(t, p.path, config(h.addr, "spool: {dir: jobs, font: policy.yaml}"))
	p.wait("policy.reload", 4).mentions(t, "spool.font cannot be used")
}

func TestStopFlushesCapturesAndJobs(t *testing.T) {
	t.Parallel()
	dir, data := t.TempDir(), simhost.TextJob("INVOICE 17")
	p, l := relay(t, fmt.Sprintf("limits: {drain: 10ms}\nspool: {dir: %q}\nrules: [{capture: true}]", dir))
	l.beginJob("PRT01", data)
	p.signal(syscall.SIGTERM)
	testkit.Eventually(t, "the exit", p.exited)

	p.wait("printer.job", 1).want(t, "status", "interrupted")
	if text := onlySpooled(t, dir, "txt"); !strings.Contains(text, "INVOICE 17") {
		t.Errorf("the job reads %q", text)
	}
	if !strings.Contains(captured(t, p.wait("capture.end", 1).get("file")), string(data)) {
		t.Error("the capture lacks the job")
	}
}

func TestStartUpSpeaksJSON(t *testing.T) {
	t.Parallel()
	h, dir := listen(t), t.TempDir()
	p := start(t, config(h.addr, "log: {max_files: 3}"))
	p.wait("policy.warning", 1).mentions(t, "policy.yaml:5:7", "log.file")

	r := run(t, dir, "run", "--listen", p.addr, "--host", h.addr)
	var e event
	if err := json.Unmarshal([]byte(r.stderr), &e); err != nil || r.code != 1 {
		t.Fatalf("with the port taken: %+v: %v", r, err)
	}
	e.mentions(t, "server.error", p.addr)
}

func TestUnusableLogFailsAtStart(t *testing.T) {
	t.Parallel()
	dir, h := t.TempDir(), listen(t)
	cannotOpen := "log.file: open " + filepath.Join("nowhere", "a.log")
	wants := map[string]string{
		"{file: nowhere/a.log}":                   cannotOpen,
		"{file: nowhere/a.log, rotate_every: 1d}": cannotOpen,
		"{file: a.log, max_file_size: 100}":       "with its unit",
	}
	if !onWindows { // Windows needs a special right to make a link, and Wine makes none.
		if err := os.Symlink("real.log", filepath.Join(dir, "link.log")); err != nil {
			t.Fatal(err)
		}
		wants["{file: link.log, rotate_every: 1d}"] = "cannot be rotated"
	}
	for log, want := range wants {
		writeFile(t, filepath.Join(dir, "policy.yaml"), config(h.addr, "log: "+log))
		if r := run(t, dir, "run", "--config", "policy.yaml"); r.code != 1 || !strings.Contains(r.stderr, want) {
			t.Errorf("%s: got %+v, want %q", log, r, want)
		}
	}
}
