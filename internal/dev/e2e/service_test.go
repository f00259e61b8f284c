//go:build unix

package e2e

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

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
			p.signal(syscall.SIGHUP) // is no second signal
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

	p.signal(syscall.SIGHUP)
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

// A unit is a proxy as systemd runs it: with a log file, and a socket to report to.
type unit struct {
	t     *testing.T
	dir   string
	cmd   *exec.Cmd
	heard chan string // its reports
}

// startUnit runs the policy in dir, and waits until it is ready.
func startUnit(t *testing.T, dir, policy string) *unit {
	t.Helper()
	short, err := os.MkdirTemp("", "") //nolint:usetesting // the path of a socket must be short
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(short) })
	address := &net.UnixAddr{Net: "unixgram", Name: filepath.Join(short, "notify")}
	u := &unit{t: t, dir: dir, heard: make(chan string, 10_000), cmd: command(t.Context(), t, dir, "run", "--config", "policy.yaml")}
	socket, err := net.ListenUnixgram(address.Net, address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	go u.hear(socket)
	writeFile(t, filepath.Join(dir, "policy.yaml"), policy)
	u.cmd.Env = append(u.cmd.Env, "NOTIFY_SOCKET="+address.Name, "WATCHDOG_USEC=300000", "WATCHDOG_PID=")
	if err := u.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = u.cmd.Wait() }) // killed, unless the test has stopped it
	u.reports("READY=1")
	return u
}

// hear reads all the time, as systemd does. A sender waits once ten reports are unread.
func (u *unit) hear(socket net.Conn) {
	report := make([]byte, 4096)
	for n, err := socket.Read(report); err == nil; n, err = socket.Read(report) {
		u.heard <- string(report[:n])
	}
}

// reports waits for a report that holds text.
func (u *unit) reports(text string) {
	u.t.Helper()
	for limit := time.After(testkit.Patience); ; {
		select {
		case report := <-u.heard:
			if strings.Contains(report, text) {
				return
			}
		case <-limit:
			u.t.Fatalf("no report had %q", text)
		}
	}
}

// logged waits for an event in events.log.
func (u *unit) logged(name string) (e event) {
	u.t.Helper()
	testkit.Eventually(u.t, name+" in the log", func() bool {
		log, _ := os.ReadFile(filepath.Join(u.dir, "events.log"))
		for line := range bytes.Lines(log) {
			if e = nil; json.Unmarshal(line, &e) == nil && e.get("event") == name {
				return true
			}
		}
		return false
	})
	return e
}

func (u *unit) signal(sig os.Signal) {
	u.t.Helper()
	if err := u.cmd.Process.Signal(sig); err != nil {
		u.t.Fatal(err)
	}
}

func TestSystemdIsKeptInformed(t *testing.T) {
	t.Parallel()
	h := listen(t)
	u := startUnit(t, t.TempDir(), config(h.addr, "log: {file: events.log}\nlimits: {drain: 1000s}"))
	l := h.connect(t, u.logged("listener.start").get("address"))
	u.reports("WATCHDOG=1\nSTATUS=Serving; sessions: 1")

	u.signal(syscall.SIGHUP)
	u.reports("RELOADING=1")
	u.reports("READY=1")
	writeFile(t, filepath.Join(u.dir, "policy.yaml"), "hosts: [")
	u.reports("has a mistake")

	u.signal(syscall.SIGTERM)
	u.reports("STOPPING=1\nEXTEND_TIMEOUT_USEC=10")
	u.reports("WATCHDOG=1\nSTATUS=Draining; sessions: 1")
	l.finish()
	u.logged("server.stop").want(t, "outcome", "drained")
	if err := u.cmd.Wait(); err != nil {
		t.Error(err)
	}
}

func wantPrivate(t *testing.T, path string) {
	t.Helper()
	if info, err := os.Stat(path); err != nil {
		t.Error(err)
	} else if info.Mode() != 0o600 {
		t.Errorf("%s has mode %v", path, info.Mode())
	}
}

func TestHangupReopensTheLog(t *testing.T) {
	t.Parallel()
	for _, keys := range []string{"", "max_file_size: 1GB"} {
		u := startUnit(t, t.TempDir(), config(listen(t).addr, "log: {file: events.log, "+keys+"}"))
		u.logged("listener.start")
		path := filepath.Join(u.dir, "events.log")
		if err := os.Rename(path, path+".1"); err != nil {
			t.Fatal(err)
		}
		u.signal(syscall.SIGHUP)
		u.logged("policy.reload")
		wantPrivate(t, path)
	}
}

func TestLogRotation(t *testing.T) {
	t.Parallel()
	for keys, old := range map[string]string{
		"max_file_size: 1MiB, max_files: 1": strings.Repeat("\n", 1<<20-10),
		"rotate_every: 1w, max_age: 30d":    "last month\n",
	} {
		dir := t.TempDir()
		path, ancient := filepath.Join(dir, "events.log"), filepath.Join(dir, "events-2001-01-01T00-00-00.000.log")
		writeFile(t, ancient, "long ago\n")
		writeFile(t, path, old)
		if err := os.Chtimes(path, time.Time{}, time.Now().AddDate(0, -1, 0)); err != nil {
			t.Fatal(err)
		}
		u := startUnit(t, dir, config(listen(t).addr, "log: {file: events.log, "+keys+"}"))
		u.logged("listener.start")
		u.logged("log.prune").want(t, "files", "1", "bytes", "9")
		wantPrivate(t, path)
		testkit.Eventually(t, "the old log alone to be kept, with "+keys, func() bool {
			kept, _ := filepath.Glob(filepath.Join(dir, "events-*.log"))
			if len(kept) != 1 {
				return false
			}
			data, _ := os.ReadFile(kept[0])
			return string(data) == old
		})
	}
}

// systemd connects a service's standard output to the journal by a socket.
func TestLogToStandardOutputThatIsASocket(t *testing.T) {
	t.Parallel()
	for keys, first := range map[string]string{"": "listener.start", "rotate_every: 1d": "policy.warning"} {
		syscall.ForkLock.RLock() // so that no other test's process inherits the socket
		pair, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
		if err == nil {
			syscall.CloseOnExec(pair[0])
			syscall.CloseOnExec(pair[1])
		}
		syscall.ForkLock.RUnlock()
		if err != nil {
			t.Fatal(err)
		}
		journal, stdout := os.NewFile(uintptr(pair[0]), "journal"), os.NewFile(uintptr(pair[1]), "stdout")
		t.Cleanup(func() { journal.Close() })
		cmd := command(patience(t), t, t.TempDir(), "run", "--config", "policy.yaml")
		cmd.Stdout = stdout
		writeFile(t, filepath.Join(cmd.Dir, "policy.yaml"), config(listen(t).addr, "log: {file: /dev/stdout, "+keys+"}"))
		if err := errors.Join(cmd.Start(), stdout.Close()); err != nil {
			t.Fatal(err)
		}
		var names []string
		for lines := bufio.NewScanner(journal); lines.Scan(); {
			var e event
			if err := json.Unmarshal(lines.Bytes(), &e); err != nil {
				t.Errorf("%q: %v", lines.Text(), err)
			}
			names = append(names, e.get("event"))
			if next := map[string]os.Signal{"listener.start": syscall.SIGHUP, "policy.reload": syscall.SIGTERM}[e.get("event")]; next != nil {
				_ = cmd.Process.Signal(next) // the exit code tells if it was gone
			}
		}
		if err := cmd.Wait(); err != nil || !slices.Contains(names, "server.stop") || names[0] != first {
			t.Errorf("with %q: got the events %q and the exit %v", keys, names, err)
		}
	}
}

func TestUnusableLogFailsAtStart(t *testing.T) {
	t.Parallel()
	dir, h := t.TempDir(), listen(t)
	if err := os.Symlink("real.log", filepath.Join(dir, "link.log")); err != nil {
		t.Fatal(err)
	}
	for log, want := range map[string]string{
		"{file: nowhere/a.log}":                   "log.file: open nowhere/a.log",
		"{file: nowhere/a.log, rotate_every: 1d}": "log.file: open nowhere/a.log",
		"{file: link.log, rotate_every: 1d}":      "cannot be rotated",
		"{file: a.log, max_file_size: 100}":       "with its unit",
	} {
		writeFile(t, filepath.Join(dir, "policy.yaml"), config(h.addr, "log: "+log))
		if r := run(t, dir, "run", "--config", "policy.yaml"); r.code != 1 || !strings.Contains(r.stderr, want) {
			t.Errorf("%s: got %+v, want %q", log, r, want)
		}
	}
}

func TestManPageAndCompletion(t *testing.T) {
	t.Parallel()
	const bash = `source ./script; COMP_WORDS=(tn5250proxy %s); COMP_CWORD=%d; _tn5250proxy; echo "${COMPREPLY[@]}"`
	// Zsh completes only at a terminal, so stand-ins show what the script offers.
	const zsh = `compdef() {}; _arguments() { print -l -- $@ }; source ./script; words=(tn5250proxy run -); CURRENT=3; _tn5250proxy`
	for _, tt := range []struct {
		args   string
		reader []string
		want   string
	}{
		{"man", []string{"groff", "-man", "-ww", "-Tascii", "-P-cbou", "script"}, "--config FILE"},
		{"completion bash", []string{"bash", "-c", fmt.Sprintf(bash, "pr", 1)}, "probe\n"},
		{"completion bash", []string{"bash", "-c", fmt.Sprintf(bash, "run --c", 2)}, "--config\n"},
		{"completion zsh", []string{"zsh", "-fc", zsh}, "--config[the policy FILE]:FILE:_files"},
		{"completion fish", []string{"fish", "-Nc", "source ./script; complete -C 'tn5250proxy run --c'"}, "--config\tthe policy FILE"},
	} {
		t.Run(tt.reader[0], func(t *testing.T) {
			t.Parallel()
			var stderr strings.Builder
			cmd := exec.CommandContext(patience(t), testkit.NeedProgram(t, tt.reader[0]), tt.reader[1:]...)
			cmd.Dir, cmd.Stderr = t.TempDir(), &stderr
			writeFile(t, filepath.Join(cmd.Dir, "script"), run(t, cmd.Dir, strings.Fields(tt.args)...).stdout)
			if out, err := cmd.Output(); err != nil || stderr.Len() > 0 || !strings.Contains(string(out), tt.want) {
				t.Errorf("no %q in %q: %v: %s", tt.want, out, err, &stderr)
			}
		})
	}
}
