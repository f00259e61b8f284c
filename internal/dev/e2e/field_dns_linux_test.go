package e2e

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

const siteZone = "site.test."

// A nameServer puts every name in siteZone at 127.0.0.1, and knows no other.
type nameServer struct {
	address      string
	dead, broken atomic.Bool // it is silent; it fails for its zone
}

var nameServers atomic.Uint32

func startNameServer(t *testing.T) *nameServer {
	testkit.NeedRoot(t)
	pid := syscall.Getpid()
	s := &nameServer{address: netip.AddrFrom4([4]byte{127, byte(pid>>8 | 128), byte(pid), byte(nameServers.Add(1))}).String()}
	socket, err := net.ListenPacket("udp", s.address+":53")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	go func() {
		for buf := make([]byte, 1500); ; {
			n, from, err := socket.ReadFrom(buf)
			var m dnsmessage.Message
			if err != nil {
				return
			} else if m.Unpack(buf[:n]) == nil && !s.dead.Load() {
				s.answer(&m)
				packed, _ := m.Pack() // a failure shows as silence
				_, _ = socket.WriteTo(packed, from)
			}
		}
	}()
	return s
}

func (s *nameServer) answer(m *dnsmessage.Message) {
	m.Response, m.RecursionAvailable, m.Additionals = true, true, nil
	switch q := m.Questions[0]; {
	case !strings.HasSuffix(q.Name.String(), "."+siteZone):
		m.RCode = dnsmessage.RCodeNameError
	case s.broken.Load():
		m.RCode = dnsmessage.RCodeServerFailure
	case q.Type == dnsmessage.TypeA:
		m.Answers = []dnsmessage.Resource{{
			Header: dnsmessage.ResourceHeader{Name: q.Name, Class: q.Class},
			Body:   &dnsmessage.AResource{A: [4]byte{127, 0, 0, 1}},
		}}
	}
}

// startAsking starts a proxy whose only name servers are the given ones.
func startAsking(t *testing.T, policy string, servers ...*nameServer) *proxy {
	dir, settings := t.TempDir(), "search "+siteZone+"\n"
	for _, s := range servers {
		settings += "nameserver " + s.address + "\n"
	}
	writeFile(t, filepath.Join(dir, "resolv.conf"), settings)
	writeFile(t, filepath.Join(dir, "policy.yaml"), policy)
	cmd := command(context.WithoutCancel(t.Context()), t, dir, "run", "--config", "policy.yaml")
	shell, _ := exec.LookPath("sh") // or else the start fails
	cmd.Path, cmd.Args = shell, append([]string{"sh", "-ec", `mount --bind resolv.conf /etc/resolv.conf; exec "$@"`, "sh"}, cmd.Args...)
	cmd.Env, cmd.SysProcAttr = append(cmd.Env, "GODEBUG=netdns=go"), &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
	return startCommand(t, cmd)
}

func byName(address string) string { return strings.Replace(address, "127.0.0.1", "prod", 1) }

func TestDeadNameServerSendsNobodyToTheStandby(t *testing.T) {
	t.Parallel()
	first, second := startNameServer(t), startNameServer(t)
	first.dead.Store(true)
	primary, address := simulate(t, simhost.Config{})
	_, standby := simulate(t, simhost.Config{})
	p := startAsking(t, fmt.Sprintf("hosts: {main: {address: [%q, %q], password_level: 0}}\nlisteners: [{listen: '127.0.0.1:0'}]", byName(address), standby), first, second)
	for range 2 {
		emulate(t, p.addr, simclient.Config{}, "Sign On")
	}
	if n := len(primary.Sessions()); n != 2 {
		t.Errorf("the primary has %d of 2 sessions", n)
	}
}

func TestHostIsReachedAtItsLastAddress(t *testing.T) {
	t.Parallel()
	dns := startNameServer(t)
	_, address := simulate(t, simhost.Config{})
	p := startAsking(t, config(byName(address), ""), dns)
	emulate(t, p.addr, simclient.Config{}, "Sign On")
	for _, fault := range []*atomic.Bool{&dns.broken, &dns.broken, &dns.dead} {
		fault.Store(true)
		emulate(t, p.addr, simclient.Config{}, "Sign On")
	}
	p.wait("host.lookup", 1).want(t, "name", "prod", "address", "127.0.0.1", "level", "warn")
	if n := len(p.events("host.lookup")); n != 1 {
		t.Errorf("one outage gave %d warnings", n)
	}
}

func TestShortNameInAMapOutlastsAFailingZone(t *testing.T) {
	t.Parallel()
	dns, table := startNameServer(t), filepath.Join(t.TempDir(), "map.csv")
	writeFile(t, table, "client,device\nscanner7,WH7\n")
	_, address := simulate(t, simhost.Config{})
	p := startAsking(t, config(address, fmt.Sprintf("rules: [{device_map: %q}, {deny: Not listed.}]", table)), dns)
	dns.broken.Store(true)
	p.signal(syscall.SIGHUP)
	p.wait("policy.reload", 1)
	emulate(t, p.addr, simclient.Config{}, "WH7")
	p.wait("policy.warning", 1).mentions(t, "scanner7 keeps its last address")
}
