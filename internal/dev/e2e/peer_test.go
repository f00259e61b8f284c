package e2e

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// A rawHost is a port whose connections the test speaks for.
type rawHost struct {
	*net.TCPListener
	addr string
}

func listen(t *testing.T) *rawHost { return listenOn(t, net.IPv4(127, 0, 0, 1)) }

func listenOn(t *testing.T, ip net.IP) *rawHost {
	t.Helper()
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: ip})
	if err != nil {
		testkit.Missing(t, fmt.Sprintf("the address %v (%v)", ip, err))
	}
	t.Cleanup(func() { l.Close() })
	return &rawHost{l, l.Addr().String()}
}

func (h *rawHost) Close() error { return testkit.StopListening(h.TCPListener) }

// rawKeys returns the keys of a raw listener in front of h.
func (h *rawHost) rawKeys() string {
	return fmt.Sprint("mode: raw, host_port: ", h.Addr().(*net.TCPAddr).Port)
}

// A link is both ends of one session through the proxy.
type link struct{ client, host peer }

// connect dials the proxy at addr and takes the connection that it makes to h.
func (h *rawHost) connect(t *testing.T, addr string) link {
	t.Helper()
	client, err := net.DialTimeout("tcp", addr, testkit.Patience)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { client.Close() })
	_ = client.SetDeadline(time.Now().Add(testkit.Patience))
	return link{peer{client.(*net.TCPConn), t, "client"}, h.accept(t)}
}

// accept takes the proxy's next connection.
func (h *rawHost) accept(t *testing.T) peer {
	t.Helper()
	deadline := time.Now().Add(testkit.Patience)
	_ = h.SetDeadline(deadline)
	host, err := h.AcceptTCP()
	if err != nil {
		t.Fatalf("wait for the proxy to call the host: %v", err)
	}
	t.Cleanup(func() { host.Close() })
	_ = host.SetDeadline(deadline)
	return peer{host, t, "host"}
}

// relay starts a proxy in front of a scripted host, and one session through it.
func relay(t *testing.T, rules string) (*proxy, link) {
	t.Helper()
	h := listen(t)
	p := start(t, config(h.addr, rules))
	return p, h.connect(t, p.addr)
}

// pass sends the lines of a trace. Each must arrive unchanged before the next is sent.
func (l link) pass(lines ...string) {
	l.host.t.Helper()
	l.passSteps(testkit.Steps(l.host.t, lines...))
}

func (l link) passSteps(steps []testkit.Step) {
	l.host.t.Helper()
	for _, s := range steps {
		from, to := l.client, l.host
		if s.FromHost {
			from, to = to, from
		}
		from.send(s.Data)
		to.expect(s.Data)
	}
}

// finish closes the session from the client, and checks that neither side gets anything more.
func (l link) finish() {
	l.host.t.Helper()
	l.client.closeWrite()
	l.host.expectEOF()
	l.host.closeWrite()
	l.client.expectEOF()
}

// A peer is one scripted end of a session.
type peer struct {
	*net.TCPConn
	t    *testing.T
	name string
}

func (p peer) send(data []byte) {
	p.t.Helper()
	if _, err := p.Write(data); err != nil {
		p.t.Fatalf("the %s could not send: %v", p.name, err)
	}
}

func (p peer) closeWrite() {
	p.t.Helper()
	if err := p.CloseWrite(); err != nil {
		p.t.Fatalf("the %s could not close: %v", p.name, err)
	}
}

// receive reports whether the next bytes differ from want. Unlike expect, it
// may be called from any goroutine.
func (p peer) receive(want []byte) error {
	got := make([]byte, len(want))
	n, err := io.ReadFull(p, got)
	if err == nil && bytes.Equal(got, want) {
		return nil
	}
	same := 0
	for same < n && got[same] == want[same] {
		same++
	}
	fault := fmt.Errorf("after %d good bytes the %s got [%.60x], want [%.60x]", same, p.name, got[same:n], want[same:])
	if err != nil {
		return fmt.Errorf("%w: %w", fault, err)
	}
	return fault
}

func (p peer) expect(want []byte) {
	p.t.Helper()
	if err := p.receive(want); err != nil {
		p.t.Fatal(err)
	}
}

func (p peer) expectEOF() {
	p.t.Helper()
	if rest, err := io.ReadAll(p); len(rest) > 0 || err != nil {
		p.t.Fatalf("the %s got [%.60x] and error %v, want a clean end", p.name, rest, err)
	}
}

// readThrough returns all that arrives up to and including end.
func (p peer) readThrough(end []byte) []byte {
	p.t.Helper()
	var got []byte
	for b := make([]byte, 1); !bytes.HasSuffix(got, end); got = append(got, b...) {
		if _, err := io.ReadFull(p, b); err != nil {
			p.t.Fatalf("the %s got [%.200x] while waiting for [%x]: %v", p.name, got, end, err)
		}
	}
	return got
}

// is returns a NEW-ENVIRON IS of USERVAR entries, given as pairs of name and wire value.
func is(pairs ...string) []byte {
	b := testkit.Hex("fffa2700")
	for pair := range slices.Chunk(pairs, 2) {
		b = fmt.Appendf(b, "\x03%s\x01%s", pair[0], pair[1])
	}
	return append(b, 0xFF, 0xF0)
}

func terminalIs(name string) []byte { return []byte("\xff\xfa\x18\x00" + name + "\xff\xf0") }

// negotiate opens a session as a real host does, with send as its NEW-ENVIRON
// SEND and reply as the client's IS. It returns the IS that reached the host.
// All else must pass unchanged.
func (l link) negotiate(terminal, send string, reply []byte) []byte {
	l.host.t.Helper()
	l.pass("H fffd27 fffd18", "C fffb27 fffb18", "H "+send+" fffa1801fff0")
	l.client.send(slices.Concat(reply, terminalIs(terminal)))
	got := bytes.TrimSuffix(l.host.readThrough(terminalIs(terminal)), terminalIs(terminal))
	l.pass("H fffd19 fffb19 fffd00 fffb00", "C fffb19 fffd19 fffb00 fffd00")
	return got
}

// sendAll is the NEW-ENVIRON SEND of a real host.
const sendAll = "fffa2701 03 49424d5253454544 7ea5dfddfd300404 00 03 fff0"

// simulate starts a simulated IBM i, and returns it with its address.
func simulate(t *testing.T, cfg simhost.Config) (*simhost.Host, string) {
	t.Helper()
	h := simhost.New(cfg)
	addr, stop, err := h.Listen()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(stop)
	return h, addr
}

// emulate connects a simulated emulator, and waits for a screen that holds text.
func emulate(t *testing.T, addr string, cfg simclient.Config, text string) *simclient.Conn {
	t.Helper()
	c, err := simclient.Dial(patience(t), addr, cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	if err := c.WaitScreen(patience(t), text); err != nil {
		t.Fatalf("wait for %q: %v; the screen is:\n%s", text, err, c.Screen())
	}
	return c
}

func (p peer) reset() {
	_ = p.SetLinger(0)
	p.Close()
}
