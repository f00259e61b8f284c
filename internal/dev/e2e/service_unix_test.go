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
)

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
			e = nil
			if json.Unmarshal(line, &e) == nil && e.get("event") == name {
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
