//go:build unix

package morning

import (
	"bufio"
	"encoding/json"
	"net/http"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

const token = "a-token-for-one-bad-morning-only"

// An event has the fields of a log line that a history needs.
type event struct {
	Event, Address, URL, Device, Lost string
	Files                             []string
	OK                                bool
	PID                               int
}

// A proxy is the program, through all its restarts and upgrades.
type proxy struct {
	tb           testing.TB
	program, dir string

	addr, admin string
	pid         int           // of the process that is serving
	exited      chan struct{} // closed once it and those before it have exited

	mu     sync.Mutex
	lines  []string
	events []event
	begun  int // how many events there were when the last process was started
}

func (p *proxy) start() {
	p.tb.Helper()
	cmd := exec.Command(p.program, "run", "--config", filepath.Join(p.dir, "policy.yaml"))
	cmd.Env = append(cmd.Environ(), "GORACE=atexit_sleep_ms=0")
	log, err := cmd.StderrPipe()
	if err == nil {
		p.markBeginning()
		err = cmd.Start()
	}
	if err != nil {
		p.tb.Fatal(err)
	}
	exited := make(chan struct{})
	p.pid, p.exited = cmd.Process.Pid, exited
	go func() {
		defer close(exited)
		for lines := bufio.NewScanner(log); lines.Scan(); {
			p.hear(lines.Text())
		}
		_ = cmd.Wait() // it fails after a kill, or if the disk is full
	}()
	p.addr = p.await("listener.start").Address
	p.admin = strings.TrimSuffix(p.await("admin.start").URL, "/")
}

func (p *proxy) hear(line string) {
	var e event
	_ = json.Unmarshal([]byte(line), &e) // the last words of a process may be plain text
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lines, p.events = append(p.lines, line), append(p.events, e)
}

func (p *proxy) markBeginning() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.begun = len(p.events)
}

// latest returns the present process's last event that has one of the names, or the zero event.
func (p *proxy) latest(names ...string) event {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, e := range slices.Backward(p.events[p.begun:]) {
		if slices.Contains(names, e.Event) {
			return e
		}
	}
	return event{}
}

func (p *proxy) await(name string) event {
	p.tb.Helper()
	testkit.Eventually(p.tb, name, func() bool { return p.latest(name).Event != "" })
	return p.latest(name)
}

// jobs returns the print jobs that any of the processes has logged.
func (p *proxy) jobs() []event {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(p.events), func(e event) bool { return e.Event != "printer.job" })
}

// end sends the signal, unless the proxy has ended, and waits until it has.
func (p *proxy) end(signal syscall.Signal) {
	p.tb.Helper()
	hasExited := func() bool {
		select {
		case <-p.exited:
			return true
		default:
			return false
		}
	}
	if !hasExited() {
		_ = syscall.Kill(p.pid, signal) // it may have exited just now
		testkit.Eventually(p.tb, "the proxy to exit", hasExited)
	}
}

func (p *proxy) upgrade() {
	p.tb.Helper()
	p.markBeginning()
	if out, err := exec.Command(p.program, "upgrade", "--config", filepath.Join(p.dir, "policy.yaml")).CombinedOutput(); err != nil {
		p.tb.Fatalf("upgrade: %v: %s", err, out)
	}
	p.pid = p.await("server.upgrade").PID
}

// names returns the store's names, or false if the store does not answer.
func (p *proxy) names() ([]api.Name, bool) {
	p.tb.Helper()
	request, err := http.NewRequest(http.MethodGet, p.admin+"/api/names", nil)
	if err != nil {
		p.tb.Fatal(err)
	}
	request.Header.Set("Authorization", "Bearer "+token)
	request.Close = true
	answer, err := (&http.Client{Timeout: testkit.Patience}).Do(request)
	if err != nil {
		p.tb.Fatal(err)
	}
	defer answer.Body.Close()
	var list api.Names
	if err := json.NewDecoder(answer.Body).Decode(&list); err != nil {
		p.tb.Fatal(err)
	}
	return list.Names, answer.StatusCode == http.StatusOK
}
