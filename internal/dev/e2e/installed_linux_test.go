package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// upgrade runs the command, which must succeed, and returns the event.
func (p *proxy) upgrade() event {
	p.t.Helper()
	n := len(p.events("server.upgrade")) + 1
	if r := run(p.t, "", "upgrade", "--config", p.path); r.code != 0 {
		p.t.Fatalf("the upgrade gave %+v", r)
	}
	e := p.wait("server.upgrade", n)
	e.want(p.t, "ok", "true")
	return e
}

// failUpgrade installs a shell script in the program's place, or nothing if that is empty.
// The upgrade must fail for the reason given.
func (p *proxy) failUpgrade(script, reason string) event {
	p.t.Helper()
	n, pid, program := len(p.events("server.upgrade"))+1, p.process().Pid, p.cmd.Path
	if err := os.Remove(program); err != nil {
		p.t.Fatal(err)
	}
	if script != "" { // by a link, since a file that we write could be busy in a child that is being forked
		writeFile(p.t, program+".sh", script)
		p.install(launcher(p.t))
	}
	if r := run(p.t, "", "upgrade", "--config", p.path); r.code != 1 || !strings.Contains(r.stderr, reason) {
		p.t.Fatalf("the upgrade gave %+v, want %q", r, reason)
	}
	p.install(binary)
	e := p.wait("server.upgrade", n)
	e.want(p.t, "ok", "false", "pid", strconv.Itoa(pid))
	e.mentions(p.t, reason)
	return e
}

func (p *proxy) install(target string) {
	p.t.Helper()
	_ = os.Remove(p.cmd.Path) // it may be missing
	if err := os.Symlink(target, p.cmd.Path); err != nil {
		p.t.Fatal(err)
	}
}

func launcher(t *testing.T) string {
	return filepath.Join(testkit.ModuleRoot(t), "internal", "dev", "e2e", "testdata", "launch.sh")
}

// startInstalled is start for a program that can be replaced.
func startInstalled(t *testing.T, policy string) *proxy {
	t.Helper()
	return startInstalledFrom(t, binary, policy)
}

// startInstalledFrom is startInstalled for any build of the program.
func startInstalledFrom(t *testing.T, build, policy string) *proxy {
	t.Helper()
	dir := t.TempDir()
	path, program := filepath.Join(dir, "policy.yaml"), filepath.Join(dir, "tn5250proxy")
	writeFile(t, path, policy)
	if err := os.Symlink(build, program); err != nil {
		t.Fatal(err)
	}
	cmd := command(context.WithoutCancel(t.Context()), t, dir, "run", "--config", path)
	cmd.Path, cmd.Args[0] = program, program
	p := startCommand(t, cmd)
	p.path = path
	return p
}

// running reports whether a process has yet to exit.
func running(pid int) bool {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	return err == nil && !strings.Contains(string(stat), ") Z ")
}

// fakeNewProcess returns a script that runs this test program as a new process with a fault.
func fakeNewProcess(t *testing.T, fault string) string {
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf("GORACE=atexit_sleep_ms=0 FAKE_NEW_PROCESS='%s' exec '%s'", fault, self)
}

func init() {
	if fault := os.Getenv("FAKE_NEW_PROCESS"); fault != "" {
		conn, err := net.FileConn(os.NewFile(3, "old process"))
		if err == nil {
			playNewProcess(handover.NewLink(conn.(*net.UnixConn)), fault)
		}
		os.Exit(3)
	}
}

// playNewProcess returns when it is to crash. A fault that is a path makes it write down all that it gets.
func playNewProcess(link *handover.Link, fault string) {
	hello := &handover.Hello{Versions: []int{handover.Version}, Listen: []string{"127.0.0.1:0"}}
	if fault == "future" {
		hello.Versions[0] = 99
	}
	_ = link.Send(handover.Message{Hello: hello})
	var heard []byte
	for moved := 0; ; {
		m, err := link.Receive(0)
		if err != nil {
			return
		}
		line, _ := json.Marshal(m)
		heard = append(append(heard, line...), '\n')
		switch {
		case m.Estate != nil && fault == "estate", m.Session != nil && fault == "second" && moved > 0:
			return
		case m.Estate != nil:
			_ = link.Send(handover.Message{Ready: new(handover.Answer)})
		case m.Session != nil && fault == "illiterate":
			_ = link.Send(handover.Message{Answer: &handover.Answer{Session: m.Session.ID, Error: "it is Greek to me"}})
		case m.Session != nil && fault == "first":
			return
		case m.Session != nil:
			moved++
			_ = link.Send(handover.Message{Answer: &handover.Answer{Session: m.Session.ID}})
		case m.Swept && filepath.IsAbs(fault):
			_ = os.WriteFile(fault, heard, 0o644)
			return
		}
	}
}
