package e2e

import (
	"crypto/tls"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

const (
	fromLoopback = "proxy_protocol: [127.0.0.1]"
	headerV1     = "PROXY TCP4 10.20.0.9 10.0.0.1 4000 23\r\n"
	signatureV2  = "\r\n\r\n\x00\r\nQUIT\n"
	headerV2     = signatureV2 + "\x21\x11\x00\x11" + "\x0a\x14\x00\x09\x0a\x00\x00\x01\x0f\xa0\x00\x17" + "\x04\x00\x02\x00\x00"
)

// announcing returns an address whose connections reach addr after the pieces of a header.
func announcing(t *testing.T, addr string, pieces ...string) string {
	t.Helper()
	return bridge(t, addr, func(in, out stream) (stream, stream) {
		for _, piece := range pieces {
			_, _ = out.Write([]byte(piece)) // the session fails without it
		}
		return in, out
	})
}

func TestProxyProtocol(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ header, client string }{
		"v1":         {headerV1, "10.20.0.9:4000"},
		"v1 IPv6":    {"PROXY TCP6 2001:db8::9 2001:db8::1 4000 23\r\n", "[2001:db8::9]:4000"},
		"v1 UNKNOWN": {"PROXY UNKNOWN\r\n", "127.0.0.1:"},
		"v2":         {headerV2, "10.20.0.9:4000"},
		"v2 UNSPEC":  {signatureV2 + "\x21\x00\x00\x00", "127.0.0.1:"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := listen(t)
			p := start(t, network(h.addr, "", fromLoopback, ""))
			sent := c.header + "\xff\xfb\x18"
			var bytewise []string
			for i := range len(sent) {
				bytewise = append(bytewise, sent[i:i+1])
			}
			for i, pieces := range [][]string{{sent}, bytewise} {
				l := h.connect(t, announcing(t, p.addr, pieces...))
				l.host.expect(testkit.Hex("fffb18"))
				l.finish()
				if got := p.wait("session.start", i+1).get("client"); !strings.HasPrefix(got, c.client) {
					t.Errorf("the client is %s, want %s", got, c.client)
				}
			}
		})
	}
}

func TestProxyProtocolBeforeTLS(t *testing.T) {
	t.Parallel()
	ca := testkit.NewAuthority(t)
	_, host := simulate(t, simhost.Config{})
	p := start(t, network(host, "", fromLoopback+", tls: {"+pairKeys(ca.Issue(t, "", "127.0.0.1"))+"}",
		`rules: [{match: {client: 10.20.0.0/16}, device: "WH{ip4}", capture: true}]`))
	for i, header := range []string{headerV1, headerV2} {
		emulate(t, throughTLS(t, announcing(t, p.addr, header), trusting(ca)), simclient.Config{}, "WH009").Close()
		if tshark(t, p.wait("capture.end", i+1).get("file"), "ip.src == 10.20.0.9") == 0 {
			t.Error("the capture does not show the client's own address")
		}
	}

	stranger := callFrom(t, "127.0.0.2", p.addr)
	stranger.send([]byte(headerV2))
	_ = tls.Client(stranger, trusting(ca)).Handshake() // the log tells how it went
	stranger.Close()
	p.wait("session.end", 3).mentions(t, "127.0.0.2", "not listed under proxy_protocol")
}

func TestProxyProtocolFromUnlistedSender(t *testing.T) {
	t.Parallel()
	h := listen(t)
	p := start(t, network(h.addr, "", "proxy_protocol: [10.0.0.5]", ""))
	for i, header := range []string{headerV1, headerV2} {
		l := h.connect(t, p.addr)
		l.client.send([]byte(header))
		l.host.expectEOF()
		l.client.Close()
		p.wait("session.end", i+1).mentions(t, "refused", "not listed under proxy_protocol")
	}
	if strings.Contains(p.log(), "10.20.0.9") {
		t.Error("the header was believed")
	}
	h.connect(t, p.addr).pass("H fffd18", "C fffb18")
}

func TestProxyProtocolWithoutAGoodHeader(t *testing.T) {
	t.Parallel()
	p := start(t, network(closedPort(t), "", fromLoopback, "limits: {handshake: 1s}"))
	for i, c := range []struct{ sent, fault string }{
		{"", "no answer in time"},
		{"\xff\xfb\x18\xff\xfb\x19", "began with something else"},
		{"PROXY TCP4 nonsense\r\n", "malformed"},
		{"PROXY " + strings.Repeat("x", 200), "malformed"},
	} {
		call(t, p.addr).send([]byte(c.sent))
		p.wait("session.end", i+1).mentions(t, "failed", c.fault)
	}
}

func TestBehindHAProxy(t *testing.T) {
	t.Parallel()
	haproxy := testkit.NeedProgram(t, "haproxy")
	for _, option := range []string{"send-proxy", "send-proxy-v2"} {
		t.Run(option, func(t *testing.T) {
			t.Parallel()
			_, host := simulate(t, simhost.Config{})
			p := start(t, network(host, "", fromLoopback, ""))
			front := listen(t)
			socket, err := front.File()
			if err != nil {
				t.Fatal(err)
			}
			defer socket.Close()
			path := filepath.Join(t.TempDir(), "haproxy.cfg")
			writeFile(t, path, fmt.Sprintf("global\n maxconn 10\nlisten telnet\n mode tcp\n bind fd@3\n server proxy %s %s\n", p.addr, option))
			cmd := exec.CommandContext(t.Context(), haproxy, "-db", "-f", path)
			cmd.ExtraFiles = []*os.File{socket}
			if err := cmd.Start(); err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { _ = cmd.Wait() }) // killed with the test's context

			client := call(t, front.addr)
			client.expect(testkit.Hex("fffd27"))
			p.wait("session.start", 1).want(t, "client", client.LocalAddr().String())
		})
	}
}

func TestHealthChecksCostNothing(t *testing.T) {
	t.Parallel()
	haproxy := testkit.NeedProgram(t, "haproxy")
	ca := testkit.NewAuthority(t)
	secure := "tls: {" + pairKeys(ca.Issue(t, "", "127.0.0.1")) + "}"
	for name, c := range map[string]struct{ listener, options string }{
		"by address":          {"health_checks: [127.0.0.1]", "\n option tcp-check\n tcp-check connect linger"},
		"by address, TLS":     {"health_checks: [127.0.0.1], " + secure, "check-ssl verify none"},
		"with a v1 header":    {"health_checks: [127.0.0.1], " + fromLoopback, "send-proxy"},
		"with command LOCAL":  {fromLoopback, "send-proxy-v2"},
		"LOCAL, and then TLS": {fromLoopback + ", " + secure, "send-proxy-v2 check-ssl verify none"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			host, addr := simulate(t, simhost.Config{})
			d := openDesk(t, network(addr, "", c.listener, "")+"\n", "")
			path := filepath.Join(t.TempDir(), "haproxy.cfg")
			writeFile(t, path, fmt.Sprintf("global\n maxconn 10\nlisten telnet\n mode tcp\n bind %s\n server proxy %s check inter 50ms %s\n timeout check 10s\n",
				testkit.FreeAddr(t), d.addr, c.options))
			before := d.log()
			background(t, haproxy, "-db", "-f", path)
			testkit.Eventually(t, "five checks", func() bool {
				return regexp.MustCompile(`health_checks_total\S* ([5-9]|\d\d+)\n`).MatchString(d.expect(200, "GET /metrics").body)
			})
			if log := d.log(); log != before || len(host.Sessions()) > 0 {
				t.Errorf("the host was called %d times, and the log is:\n%s", len(host.Sessions()), log)
			}
		})
	}
}

func TestClientBesideHealthChecks(t *testing.T) {
	t.Parallel()
	h := listen(t)
	p := start(t, network(h.addr, "", "health_checks: [127.0.0.1], "+fromLoopback, ""))
	h.connect(t, announcing(t, p.addr, headerV2)).pass("H fffd18", "C fffb18")
	p.wait("session.start", 1).want(t, "client", "10.20.0.9:4000")
	wantText(t, run(t, t.TempDir(), "explain", "--config", p.path, "--client", "127.0.0.1").stdout, "counted and closed")
}
