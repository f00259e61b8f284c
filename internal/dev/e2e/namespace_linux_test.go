package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// A namespace is a network namespace without a name. Only the test's descriptors
// and processes keep it, so not even a crash leaves it behind.
type namespace struct {
	t    *testing.T
	file *os.File
}

const threadNamespace = "/proc/thread-self/ns/net"

func newNamespace(t *testing.T) namespace {
	t.Helper()
	n := namespace{t: t}
	var err error
	onOwnThread(t, func() {
		if err = unix.Unshare(unix.CLONE_NEWNET); err == nil {
			n.file, err = os.Open(threadNamespace)
		}
	})
	if err != nil {
		testkit.Missing(t, fmt.Sprintf("a network namespace (%v)", err))
	}
	t.Cleanup(func() { n.file.Close() })
	n.shell("ip link set lo up; sysctl -w net.ipv6.conf.default.accept_dad=0")
	return n
}

// onOwnThread runs f, which may move its thread to another namespace.
func onOwnThread(t *testing.T, f func()) {
	t.Helper()
	runtime.LockOSThread()
	home, err := os.Open(threadNamespace)
	if err != nil {
		t.Fatal(err)
	}
	defer home.Close()
	defer func() {
		if unix.Setns(int(home.Fd()), unix.CLONE_NEWNET) == nil { // or else the thread ends with the test
			runtime.UnlockOSThread()
		}
	}()
	f()
}

// enter runs f so that the sockets and processes it makes belong to n.
func (n namespace) enter(f func()) {
	n.t.Helper()
	onOwnThread(n.t, func() {
		if err := unix.Setns(int(n.file.Fd()), unix.CLONE_NEWNET); err != nil {
			n.t.Fatalf("enter a namespace: %v", err)
		}
		f()
	})
}

func (n namespace) path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), n.file.Fd()) }

func (n namespace) shell(script string) { n.feed(script, "sh", "-e") }
func (n namespace) nft(rules string)    { n.feed(rules, "nft", "-f", "-") }

func (n namespace) feed(input, program string, args ...string) {
	n.t.Helper()
	n.enter(func() {
		cmd := exec.CommandContext(patience(n.t), program, args...)
		cmd.Stdin = strings.NewReader(input)
		if out, err := cmd.CombinedOutput(); err != nil {
			n.t.Fatalf("%s: %v\n%s\nfrom:\n%s", program, err, out, input)
		}
	})
}

// A site is the network of docs/interception.md.
type site struct {
	t                        *testing.T
	terminals, router, hosts namespace
	dialled                  atomic.Int32
}

// newSite builds a site, and loads the named blocks of the manual on its router.
func newSite(t *testing.T, blocks ...string) *site {
	t.Helper()
	testkit.NeedRoot(t)
	for _, program := range []string{"ip", "nft", "sysctl"} {
		testkit.NeedProgram(t, program)
	}
	s := &site{t: t, terminals: newNamespace(t), router: newNamespace(t), hosts: newNamespace(t)}
	s.router.shell(fmt.Sprintf(`
		ip link add lan up type veth peer name eth0 netns %s
		ip link add wan up type veth peer name eth0 netns %s
		ip address add 192.0.2.1/24 dev lan
		ip address add 2001:db8:1::1/64 dev lan nodad
		ip address add 198.51.100.1/24 dev wan
		ip address add 2001:db8:2::1/64 dev wan nodad`, s.terminals.path(), s.hosts.path()))
	s.terminals.shell(`
		ip link set eth0 up
		ip address add 192.0.2.7/24 dev eth0
		ip address add 2001:db8:1::7/64 dev eth0 nodad
		ip route add 198.51.100.0/24 via 192.0.2.1
		ip route add 2001:db8:2::/64 via 2001:db8:1::1`)
	s.hosts.shell(`
		ip link set eth0 up
		for n in 10 11 12 13; do
			ip address add 198.51.100.$n/24 dev eth0
			ip address add 2001:db8:2::$n/64 dev eth0 nodad
		done
		ip route add 192.0.2.0/24 via 198.51.100.1
		ip route add 2001:db8:1::/64 via 2001:db8:2::1`)
	for _, name := range blocks {
		if filepath.Ext(name) == ".nft" {
			s.router.nft(manual(t, name))
		} else {
			s.router.shell(manual(t, name))
		}
	}
	return s
}

// manual returns the block of docs/interception.md whose first line is "# name".
func manual(t *testing.T, name string) string {
	t.Helper()
	page, err := os.ReadFile(filepath.Join(testkit.ModuleRoot(t), "docs", "interception.md"))
	if err != nil {
		t.Fatal(err)
	}
	_, rest, _ := strings.Cut(string(page), "\n# "+name+"\n")
	block, _, found := strings.Cut(rest, "```")
	if !found {
		t.Fatalf("docs/interception.md has no block named %s", name)
	}
	return block
}

// start runs the proxy on the router.
func (s *site) start(policy string) (p *proxy) {
	s.t.Helper()
	s.router.enter(func() { p = start(s.t, policy) })
	return p
}

// listen opens a port of a host.
func (s *site) listen(address string) *rawHost {
	s.t.Helper()
	var l *net.TCPListener
	var err error
	s.hosts.enter(func() { l, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.MustParseAddrPort(address))) })
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { l.Close() })
	return &rawHost{l, address}
}

// connect dials address from a terminal, and takes the connection that h gets.
func (s *site) connect(address string, h *rawHost) link {
	s.t.Helper()
	return link{s.dial(address), h.accept(s.t)}
}

// dial connects a terminal to address, from a port that none has had. Linux may use one
// port for two hosts, and REDIRECT would then give the proxy another for the second.
func (s *site) dial(address string) peer {
	s.t.Helper()
	var conn net.Conn
	var err error
	dialer := net.Dialer{Timeout: testkit.Patience, LocalAddr: &net.TCPAddr{Port: 20_000 + int(s.dialled.Add(1))}}
	s.terminals.enter(func() { conn, err = dialer.Dial("tcp", address) })
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(testkit.Patience))
	return peer{conn.(*net.TCPConn), s.t, "client"}
}

// endOf waits for the end of a terminal's session.
func (s *site) endOf(p *proxy, client peer) event {
	s.t.Helper()
	for n := 1; ; n++ {
		if e := p.wait("session.end", n); e.get("client") == client.LocalAddr().String() {
			return e
		}
	}
}
