package e2e

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

func TestRawListener(t *testing.T) {
	t.Parallel()
	h := listen(t)
	keys := h.rawKeys()
	p := start(t, network("127.0.0.1", "", keys, `rules:
  - {match: {kind: printer}, device: PRT01}
  - {name: barred, match: {client: 127.0.0.2}, deny: true}
  - {device: NEVER, capture: true}`))
	l := h.connect(t, p.addr)
	l.pass("H fffd27 "+sendAll, "C fffb27 fffa2700 03 4445564e414d45 01 41 fff0 ff", "H ff", "C 160301")
	pour(t, l.client, l.host)
	pour(t, l.host, l.client)
	p.wait("session.end", 1).want(t, "outcome", "closed", "host", h.addr)
	if n := len(p.events("environ")) + len(p.events("decode.error")) + len(p.events("capture.start")); n > 0 {
		t.Errorf("%d events show that the bytes were looked at", n)
	}

	callFrom(t, "127.0.0.2", p.addr).expectEOF()
	p.wait("session.end", 2).want(t, "outcome", "denied", "rule", "barred")
	for client, want := range map[string]string{"127.0.0.2": `"barred" on line 7 denies`, "127.0.0.1": "pass unchanged"} {
		if r := run(t, t.TempDir(), "explain", "--config", p.path, "--client", client); !strings.Contains(r.stdout, want) {
			t.Errorf("explain gave %+v, want %q", r, want)
		}
	}
}

func TestRawListenerKeepsThePortAndPassesTLS(t *testing.T) {
	t.Parallel()
	h := listenOn(t, net.IPv4(127, 0, 0, 77))
	port := h.Addr().(*net.TCPAddr).Port
	p := start(t, fmt.Sprintf("hosts: {main: {address: 127.0.0.77, tls: true}}\nlisteners: {listen: '127.0.0.78:%d', mode: raw}", port))
	h.connect(t, p.addr).pass("C 160301 0001 01", "H 160303 0001 02")
}

func TestStandbyAddresses(t *testing.T) {
	t.Parallel()
	down, second, third := closedPort(t), listen(t), listen(t)
	p := start(t, fmt.Sprintf("hosts: {main: {address: [%q, %q, %q]}}\nlisteners: {listen: '127.0.0.1:0'}", down, second.addr, third.addr))
	second.connect(t, p.addr).finish()
	_, refused := net.Dial("tcp", down)
	p.wait("host.failover", 1).want(t, "address", down, "next", second.addr, "error", systemWords(t, refused))
	p.wait("session.end", 1).want(t, "host", second.addr)

	second.Close()
	third.connect(t, p.addr).finish()
	p.wait("host.failover", 2).want(t, "address", down)
	p.wait("host.failover", 3).want(t, "address", second.addr, "next", third.addr)

	third.Close()
	emulate(t, p.addr, simclient.Config{}, "cannot be reached")
}

func TestStandbyAfterAFailedHandshake(t *testing.T) {
	t.Parallel()
	ca := testkit.NewAuthority(t)
	_, host := simulate(t, simhost.Config{})
	hung, good := listen(t), behindTLS(t, host, serving(ca.Issue(t, "", "127.0.0.1")))
	p := start(t, fmt.Sprintf("hosts: {main: {address: [%q, %q], tls: {ca: %q}}}\nlisteners: {listen: '127.0.0.1:0'}\nlimits: {handshake: 2s}",
		hung.addr, good, ca.CertFile))
	emulate(t, p.addr, simclient.Config{}, "Sign On")
	p.wait("host.failover", 1).mentions(t, hung.addr, "no answer in time")
}
