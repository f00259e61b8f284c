package e2e

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// config returns a policy with one host and one listener, followed by more.
func config(host, more string) string {
	return fmt.Sprintf(`hosts:
  main: {address: %q, password_level: 0}
listeners:
  - {listen: "127.0.0.1:0", host: main}
%s
`, host, more)
}

// An event is one line of the log.
type event map[string]json.RawMessage

func (e event) String() string { return fmt.Sprintf("%s", map[string]json.RawMessage(e)) }

// get returns a field: a string as it reads, anything else as JSON.
func (e event) get(key string) string {
	var s string
	if json.Unmarshal(e[key], &s) == nil {
		return s
	}
	return string(e[key])
}

// want checks fields, given as pairs of key and value.
func (e event) want(t *testing.T, pairs ...string) {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		if got := e.get(pairs[i]); got != pairs[i+1] {
			t.Errorf("%s is %q, want %q, in %s", pairs[i], got, pairs[i+1], e)
		}
	}
}

// mentions checks that each text occurs somewhere in the event.
func (e event) mentions(t *testing.T, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(e.String(), text) {
			t.Errorf("no %q in %s", text, e)
		}
	}
}

// A proxy is a running binary that logs to standard error. When its test ends
// it is stopped, and must exit cleanly.
type proxy struct {
	t    *testing.T
	path string // of the policy, if it has one
	addr string // of the first listener
	cmd  *exec.Cmd
	done chan struct{} // closed once every generation has exited and its log is read

	reading sync.Mutex // a test holds it to stall the log

	mu     sync.Mutex
	lines  []string
	byName map[string][]event
}

// start runs the proxy on a policy, and waits until it listens.
func start(t *testing.T, policy string) *proxy {
	t.Helper()
	path := filepath.Join(t.TempDir(), "policy.yaml")
	writeFile(t, path, policy)
	p := startArgs(t, "run", "--config", path)
	p.path = path
	return p
}

// startArgs is start for any command line.
func startArgs(t *testing.T, args ...string) *proxy {
	t.Helper()
	return startCommand(t, command(context.WithoutCancel(t.Context()), t, t.TempDir(), args...))
}

func startCommand(t *testing.T, cmd *exec.Cmd) *proxy {
	t.Helper()
	p := &proxy{t: t, cmd: cmd, done: make(chan struct{}), byName: map[string][]event{}}
	stderr, err := p.cmd.StderrPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := p.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		defer close(p.done)
		p.read(stderr)
		_ = p.cmd.Wait() // stop reports the exit code
	}()
	t.Cleanup(func() {
		p.stop(syscall.SIGTERM)
		if t.Failed() {
			t.Logf("the log ends:\n%s", strings.Join(p.lines[max(0, len(p.lines)-40):], "\n"))
		}
	})
	p.addr = p.wait("listener.start", 1).get("address")
	return p
}

func (p *proxy) read(log io.Reader) {
	scanner := bufio.NewScanner(log)
	scanner.Buffer(nil, 16<<20)
	for scanner.Scan() {
		p.reading.Lock()
		var e event
		if json.Unmarshal(scanner.Bytes(), &e) != nil || e["ts"] == nil {
			e = nil
		}
		name := e.get("event")
		p.mu.Lock()
		p.lines = append(p.lines, scanner.Text())
		p.byName[name] = append(p.byName[name], e)
		p.mu.Unlock()
		p.reading.Unlock()
	}
}

// events returns the events of one name so far.
func (p *proxy) events(name string) []event {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.byName[name]
}

// log returns the whole log so far.
func (p *proxy) log() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return strings.Join(p.lines, "\n")
}

// wait returns the n'th event of a name, counting from 1, once there is one.
func (p *proxy) wait(name string, n int) event {
	p.t.Helper()
	testkit.Eventually(p.t, fmt.Sprintf("%s number %d", name, n), func() bool {
		return p.exited() || len(p.events(name)) >= n
	})
	all := p.events(name)
	if len(all) < n {
		p.t.Fatalf("the proxy exited before %s number %d", name, n)
	}
	return all[n-1]
}

func (p *proxy) exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

func (p *proxy) signal(sig os.Signal) {
	p.t.Helper()
	if err := sendSignal(p.process(), sig); err != nil {
		p.t.Errorf("send %v: %v", sig, err)
	}
}

// process returns the one that is serving.
func (p *proxy) process() *os.Process {
	upgrades := p.events("server.upgrade")
	if len(upgrades) == 0 {
		return p.cmd.Process
	}
	pid, err := strconv.Atoi(upgrades[len(upgrades)-1].get("pid"))
	if err != nil || pid <= 0 {
		p.t.Fatalf("no pid in %s", upgrades[len(upgrades)-1])
	}
	process, _ := os.FindProcess(pid) // which never fails on Unix
	return process
}

// stop ends the proxy and its sessions, unless it has ended. It checks that the
// exit was clean and that every line of the log was an event.
func (p *proxy) stop(sig os.Signal) {
	p.t.Helper()
	if !p.exited() {
		p.signal(sig)
		p.interruptAgain(sig)
	}
	select {
	case <-p.done:
	case <-time.After(testkit.Patience):
		p.t.Error("the proxy did not stop")
		_ = p.process().Kill()
		_ = p.cmd.Process.Kill()
		<-p.done
	}
	if !p.cmd.ProcessState.Success() {
		p.t.Errorf("the proxy ended with %v", p.cmd.ProcessState)
	}
	for _, e := range p.events("session.panic") {
		p.t.Errorf("a session panicked: %s", e)
	}
	if n := len(p.events("")); n > 0 {
		p.t.Errorf("%d lines of the log are not JSON with ts and event", n)
	}
}
