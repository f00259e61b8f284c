package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// A stale is a site whose stored password is out of date, so that its host rejects it.
type stale struct {
	t           *testing.T
	host        *simhost.Host
	addr, rules string
	file        string // holds the password
}

func newStale(t *testing.T) *stale {
	s := &stale{t: t}
	s.host, s.addr = simulate(t, simhost.Config{Users: map[string]string{"KIOSK": "RIGHT1"}})
	s.rules, s.file = kioskRule(t, "STALE1\n")
	return s
}

func (s *stale) policy(leases string) string {
	return config(s.addr, s.rules+"\nleases: "+leases)
}

// costs sends kiosks to all the proxies at once, and checks the host's count of wrong attempts.
func (s *stale) costs(want int, proxies ...*proxy) {
	s.t.Helper()
	var addrs []string
	for _, p := range proxies {
		addrs = append(addrs, p.addr)
	}
	for _, c := range race(s.t, 10, addrs...) {
		c.Close()
	}
	if got := s.host.WrongAttempts("KIOSK"); got != want {
		s.t.Fatalf("the host saw %d wrong attempts, want %d", got, want)
	}
}

func TestStopOutlastsARestart(t *testing.T) {
	t.Parallel()
	s, store := newStale(t), filepath.Join(t.TempDir(), "names.db")
	policy := s.policy(fmt.Sprintf("{file: %q}", store))
	p := start(t, policy)
	emulate(t, p.addr, simclient.Config{}, "Sign On")
	p.stop(syscall.SIGTERM)
	p = start(t, policy)
	s.costs(1, p)
	p.stop(syscall.SIGTERM)
	if strings.Contains(contentOf(t, store), "STALE1") {
		t.Error("the lease file holds the password")
	}

	writeFile(t, s.file, "RIGHT1")
	emulate(t, start(t, policy).addr, simclient.Config{}, "Main Menu")
}

// The test is not parallel, since a starved Redis counts as down.
func TestStopIsSharedByProxies(t *testing.T) {
	s := newStale(t)
	policy := s.policy("{redis: 'redis://" + testkit.StartRedis(t).Addr + "'}")
	one, two := start(t, policy), start(t, policy)
	s.costs(1, one, two)
	one.stop(syscall.SIGTERM)
	late := openDesk(t, policy, "")
	s.costs(1, late.proxy, two)

	// The command finds the admin server in the policy.
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "p.yaml"), policy+strings.Replace(late.section, "127.0.0.1:0", strings.TrimPrefix(late.url, "http://"), 1))
	says := func(code int, args string, texts ...string) {
		t.Helper()
		r := run(t, dir, strings.Fields("signons --config p.yaml "+args)...)
		wantText(t, r.stdout+r.stderr, texts...)
		if r.code != code {
			t.Errorf("signons %s: got %+v", args, r)
		}
	}
	says(0, "", "KIOSK", "main", "0004")
	says(0, "--host nope", "others have 1 stop")
	says(1, "--allow NOBODY", "no stored password")
	says(0, "--allow kiosk", "Allowed KIOSK on main")
	late.wait("admin.allow", 1).want(t, "host", "main", "profile", "KIOSK", "user", "admin")
	says(0, "", "No stored password is stopped")
	late.expect(404, "DELETE /api/signons/main/KIOSK")
	s.costs(2, two)
	s.costs(2, late.proxy)
}

func TestConsoleClearsAStop(t *testing.T) {
	t.Parallel()
	b, s := openTab(t), newStale(t)
	d := openDesk(t, config(s.addr, s.rules), "")
	s.costs(1, d.proxy)
	b.do(chromedp.Navigate(d.url + "/#token=" + apiBearer))
	b.sees("#alerts", "KIOSK")
	b.click(`nav [href="#policy"]`)
	b.click("[data-action=allow]")
	b.sees("#confirm", "KIOSK")
	b.click("#confirm-yes")
	d.wait("admin.allow", 1)
	b.until("!document.querySelector('#alerts').innerText.includes('KIOSK')")
	s.costs(2, d.proxy)
	b.wantNoComplaints()
}
