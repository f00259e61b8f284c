package e2e

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// A roamingSite has terminals at many addresses, whose connections can vanish.
type roamingSite struct {
	*site
	proxy *proxy
	host  *simhost.Host
}

func newRoamingSite(t *testing.T, users map[string]string, listenerKeys, hold string) *roamingSite {
	s := &roamingSite{site: newSite(t)}
	s.terminals.shell("ip route add local 198.18.0.0/16 dev lo")
	s.router.shell("ip route add 198.18.0.0/16 via 192.0.2.7")
	var addr string
	s.router.enter(func() { s.host, addr = simulate(t, simhost.Config{Users: users}) })
	s.proxy = s.start(fmt.Sprintf("hosts: {main: {address: %q}}\nlisteners: [{listen: '192.0.2.1:2323', %s}]\nrules: [{device: 'WH{0001..1200}', hold: %s}]", addr, listenerKeys, hold))
	return s
}

// switchOn connects terminal number n, which has an address of its own.
func (s *roamingSite) switchOn(n int) (wire net.Conn) {
	var err error
	from := netip.AddrFrom4([4]byte{198, 18, byte(1 + n/250), byte(1 + n%250)})
	dialer := net.Dialer{Timeout: testkit.Patience, KeepAlive: -1, LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(from, 0))}
	s.terminals.enter(func() { wire, err = dialer.Dial("tcp", s.proxy.addr) })
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { wire.Close() })
	return wire
}

// reboot has terminals forget their connections while the link is down, so that the
// proxy gets neither a FIN nor a reset.
func (s *roamingSite) reboot(terminals ...*simclient.Conn) {
	s.terminals.shell("ip link set eth0 down")
	for _, c := range terminals {
		_ = c.Drop()
	}
	if n := len(s.proxy.events("session.hold")); n > 0 {
		s.t.Fatalf("the proxy heard of %d losses", n)
	}
	s.terminals.shell("ip link set eth0 up")
	testkit.Eventually(s.t, "the link", func() (up bool) {
		s.terminals.enter(func() {
			link, err := net.InterfaceByName("eth0")
			up = err == nil && link.Flags&net.FlagRunning != 0
		})
		return up
	})
}

func TestSiteIsLostAndReturnsTogether(t *testing.T) {
	t.Parallel()
	s := newRoamingSite(t, map[string]string{"ANNA": "annaspw"}, "", "1h")
	cfg := simclient.Config{Dialect: simclient.ACSAutoSignOn, User: "ANNA", Password: "annaspw", Substitute: true}
	terminals := make([]*simclient.Conn, sized(100, 1000))
	for i := range terminals {
		terminals[i] = converse(t, s.switchOn(i), cfg, fmt.Sprintf("WH%04d", i+1))
	}
	s.reboot(terminals...)

	var returning sync.WaitGroup
	began, ctx := time.Now(), patience(t)
	for i := range terminals {
		c := simclient.NewConn(s.switchOn(i), cfg)
		returning.Go(func() {
			own := fmt.Sprintf("WH%04d", i+1)
			if err := cmp.Or(c.WaitScreen(ctx, own), c.Enter("1"), c.WaitScreen(ctx, "Variables"), c.WaitScreen(ctx, own)); err != nil {
				t.Errorf("terminal %d: %v; the screen is:\n%s", i, err, c.Screen())
			}
		})
	}
	returning.Wait()
	t.Logf("%d terminals were back at work within %v", len(terminals), time.Since(began))
	if n := len(s.host.Sessions()); n != len(terminals) {
		t.Errorf("the host has had %d connections, and these ended: %v", n, s.proxy.events("session.end"))
	}
}

func TestSilentLoss(t *testing.T) {
	t.Parallel()
	s := newRoamingSite(t, map[string]string{"ANNA": "annaspw", "BERT": "bertspw"}, "keepalive: 6s", "1h")
	signOn := func(n int, user, password string) peer {
		wire := s.switchOn(n)
		press(t, converse(t, wire, simclient.Config{}, "Sign On"), menuOf(user), user, password)
		return peer{wire.(*net.TCPConn), t, "client"}
	}
	s.terminals.unplug(signOn(2, "ANNA", "annaspw")) // and left for the keep-alive to find

	s.terminals.unplug(signOn(0, "ANNA", "annaspw"))
	began := time.Now()
	press(t, converse(t, s.switchOn(0), simclient.Config{}, menuOf("ANNA")), "Variables", "1")
	t.Logf("it was back at work within %v", time.Since(began))
	s.proxy.wait("session.hold", 1).mentions(t, "it did not answer")

	// Behind one address, only the dead connection is given up, and only to its own user.
	anna := signOn(1, "ANNA", "annaspw")
	signOn(1, "BERT", "bertspw")
	s.terminals.unplug(anna)
	c := converse(t, s.switchOn(1), simclient.Config{}, passwordScreen)
	press(t, c, "NO MATCH", "BERT", "bertspw")
	press(t, c, menuOf("ANNA"), "ANNA", "annaspw")

	s.proxy.wait("session.hold", 3)
	converse(t, s.switchOn(2), simclient.Config{}, menuOf("ANNA"))
	if n := len(s.host.Sessions()); n != 4 || len(s.proxy.events("session.end")) > 0 {
		t.Errorf("the host has had %d connections, and these ended: %v", n, s.proxy.events("session.end"))
	}
}

func TestAbsenceCountsFromBeforeAReboot(t *testing.T) {
	t.Parallel()
	s := newRoamingSite(t, map[string]string{"ANNA": "annaspw"}, "", "{for: 1h, password_after: 1s}")
	c := converse(t, s.switchOn(0), simclient.Config{}, "Sign On")
	press(t, c, menuOf("ANNA"), "ANNA", "annaspw")
	time.Sleep(1500 * time.Millisecond) // the silence itself
	s.reboot(c)
	converse(t, s.switchOn(0), simclient.Config{}, passwordScreen)
	s.proxy.wait("session.hold", 1).mentions(t, "reset")
}

func TestColleagueDoesNotEndASessionThatCannotBeHeld(t *testing.T) {
	t.Parallel()
	s := newRoamingSite(t, map[string]string{"ANNA": "annaspw"}, "", "1h")
	cfg := simclient.Config{Dialect: simclient.ACSAutoSignOn, User: "ANNA", Password: "annaspw", Substitute: true}
	roaming := s.switchOn(0)
	converse(t, roaming, cfg, "WH0001")
	converse(t, s.switchOn(0), cfg, "WH0002")
	s.terminals.unplug(peer{roaming.(*net.TCPConn), t, "client"})
	converse(t, s.switchOn(0), cfg, "Main Menu")
	if len(s.proxy.events("session.end")) > 0 {
		t.Error(s.proxy.events("session.end"))
	}
}
