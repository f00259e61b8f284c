package e2e

import (
	"crypto/tls"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// hostService runs one server of a simulated host, and returns its port. A nil
// config means plain TCP.
func hostService(t *testing.T, serve func(net.Listener) error, config *tls.Config) string {
	t.Helper()
	var l net.Listener = listen(t)
	if config != nil {
		l = tls.NewListener(l, config)
	}
	var wg sync.WaitGroup
	wg.Go(func() { _ = serve(l) })
	t.Cleanup(func() { l.Close(); wg.Wait() })
	return strconv.Itoa(l.Addr().(*net.TCPAddr).Port)
}

// kioskRule returns rules that sign on with the password in a new file.
func kioskRule(t *testing.T, password string) (rules, path string) {
	path = filepath.Join(t.TempDir(), "password")
	writeFile(t, path, password)
	return fmt.Sprintf("rules: [{match: {client: 127.0.0.1}, signon: {user: KIOSK, password_file: %q}}]", path), path
}

// kioskCrowd connects many kiosks at once. Each must reach a screen with text.
func kioskCrowd(t *testing.T, addr, text string) {
	t.Helper()
	var wg sync.WaitGroup
	for range 30 {
		wg.Go(func() {
			c, err := simclient.Dial(patience(t), addr, simclient.Config{})
			if err == nil {
				defer c.Close()
				err = c.WaitScreen(patience(t), text)
			}
			if err != nil {
				t.Errorf("wait for %q: %v", text, err)
			}
		})
	}
	wg.Wait()
}

func TestStoredPasswordCannotDisableTheProfile(t *testing.T) {
	t.Parallel()
	host, addr := simulate(t, simhost.Config{Users: map[string]string{"KIOSK": "RIGHT1"}})
	rules, file := kioskRule(t, "STALE1\n")
	p := start(t, config(addr, rules))
	attempts := func(want int) {
		t.Helper()
		kioskCrowd(t, p.addr, "Sign On")
		if got := host.WrongAttempts("KIOSK"); got != want {
			t.Fatalf("the host saw %d wrong attempts, want %d", got, want)
		}
	}
	attempts(1)
	p.wait("signon.stopped", 1).want(t, "host", "main", "user", "KIOSK", "code", "0004")

	p.reload()
	p.wait("policy.reload", 1)
	attempts(1)

	writeFile(t, p.path, config(addr, rules+" # an edit that mends nothing"))
	p.wait("policy.reload", 2)
	attempts(1)

	writeFile(t, file, "STALE1\n")
	p.wait("policy.reload", 3)
	attempts(2)

	writeFile(t, file, "\ufeffRIGHT1\r\n")
	p.wait("policy.reload", 4)
	kioskCrowd(t, p.addr, "Main Menu")
	p.stop(syscall.SIGTERM)
	if log := p.log(); strings.Contains(log, "RIGHT1") || strings.Contains(log, "STALE1") || len(p.events("signon.stopped")) != 2 {
		t.Error("the log holds a password, or not two signon.stopped events")
	}
}

func TestCheckSignOn(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	rules, file := kioskRule(t, "RIGHT1")
	if err := os.Chmod(file, 0o644); err != nil {
		t.Fatal(err)
	}
	text := strings.Replace(config(listen(t).addr, rules), "level: 0", "level: auto", 1)
	writeFile(t, filepath.Join(dir, "bound.yaml"), text)
	writeFile(t, filepath.Join(dir, "open.yaml"), strings.Replace(text, "client: 127.0.0.1", "client: 0.0.0.0/0", 1))
	for _, tt := range []struct {
		args, want string
		code       int
	}{
		{"check --config bound.yaml", "others can read", 0},
		{"check --config open.yaml", "anyone who connects", 1},
		{"explain --config bound.yaml --client 127.0.0.1", "asks the host for its password level", 0},
	} {
		r := run(t, dir, strings.Fields(tt.args)...)
		if out := r.stdout + r.stderr; r.code != tt.code || !strings.Contains(out, tt.want) || strings.Contains(out, "RIGHT1") {
			t.Errorf("%s: got %+v, want %q", tt.args, r, tt.want)
		}
	}
}

func TestPasswordLevelAuto(t *testing.T) {
	t.Parallel()
	ca := testkit.NewAuthority(t)
	secure := &tls.Config{Certificates: []tls.Certificate{ca.Issue(t, "ibmi", "127.0.0.1").Certificate}}
	rules, _ := kioskRule(t, "Right1")
	policyFor := func(host *simhost.Host, signOn func(net.Listener) error) string {
		return fmt.Sprintf("hosts: {main: {address: '127.0.0.1:%s', tls: {ca: %q}, password_level: auto, signon_port: %s}}\nlisteners: [{listen: '127.0.0.1:0'}]\n%s",
			hostService(t, host.Serve, secure), ca.CertFile, hostService(t, signOn, secure), rules)
	}
	var p *proxy
	for level := range 5 {
		host := simhost.New(simhost.Config{PasswordLevel: level, Users: map[string]string{"KIOSK": "Right1"}})
		text := policyFor(host, host.ServeSignOn)
		if p == nil {
			p = start(t, text)
		} else {
			writeFile(t, p.path, text)
			p.wait("policy.reload", level)
		}
		emulate(t, p.addr, simclient.Config{}, "Main Menu").Close()
		p.wait("host.password_level", level+1).want(t, "host", "main", "password_level", strconv.Itoa(level))
	}

	// Here the sign-on port leads to a Telnet server.
	host := simhost.New(simhost.Config{Users: map[string]string{"KIOSK": "Right1"}})
	writeFile(t, p.path, policyFor(host, simhost.New(simhost.Config{}).Serve))
	p.wait("policy.reload", 5)
	p.wait("host.password_level", 6).mentions(t, "not a sign-on server")
	emulate(t, p.addr, simclient.Config{}, "Sign On").Close()
	if got := host.Sessions()[0].Password; got != "" {
		t.Errorf("with no level, the host got a password: %s", got)
	}
}
