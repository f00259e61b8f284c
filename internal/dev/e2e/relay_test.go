package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestIPv6(t *testing.T) {
	t.Parallel()
	h := listenOn(t, net.IPv6loopback)
	rules := `rules: [{name: four, match: {client: 127.0.0.0/8}, device: FOUR}, {name: six, match: {client: "::1"}, device: SIX}]`
	p := start(t, strings.Replace(config(h.addr, rules), "127.0.0.1:0", "[::1]:0", 1))
	l := h.connect(t, p.addr)
	if got := l.negotiate(display, sendAll, is()); !bytes.Contains(got, []byte("DEVNAME\x01SIX")) {
		t.Errorf("the host got %q, want the name SIX", got)
	}
	p.wait("session.start", 1).want(t, "client", l.client.LocalAddr().String(), "host", h.addr)
}

func TestEachListenerReachesItsHost(t *testing.T) {
	t.Parallel()
	hosts := map[string]*rawHost{"a": listen(t), "b": listen(t)}
	p := start(t, fmt.Sprintf(`hosts:
  a: {address: %q}
  b: {address: %q}
listeners:
  - {name: a, listen: "127.0.0.1:0", host: a}
  - {name: b, listen: "127.0.0.1:0", host: b}
`, hosts["a"].addr, hosts["b"].addr))
	for n := 1; n <= len(hosts); n++ {
		e := p.wait("listener.start", n)
		h, ok := hosts[e.get("listener")]
		if !ok {
			t.Fatalf("unknown listener in %s", e)
		}
		h.connect(t, e.get("address")).pass("H fffd18", "C fffb18")
		p.wait("session.start", n).want(t, "host", h.addr)
	}
}

func TestHalfClose(t *testing.T) {
	t.Parallel()
	for _, side := range []string{"client", "host"} {
		for name, rules := range map[string]string{"untouched": "", "renamed": pooled} {
			t.Run(side+"/"+name, func(t *testing.T) {
				t.Parallel()
				p, l := relay(t, rules)
				l.negotiate(display, sendAll, is())
				l.pass("H 000a12a0000004000001ffef")
				first, second := l.client, l.host
				if side == "host" {
					first, second = second, first
				}
				last := testkit.Hex("000a12a0") // it stops inside a record
				if rules == "" {
					last = append(last, 0xFF) // and inside a command, which a rule would hold back
				}
				first.send(last)
				first.closeWrite()
				second.expect(last)
				second.expectEOF()

				answer := bytes.Repeat(testkit.Hex("000a12a0000004000001ffef"), 1000)
				second.send(answer)
				second.closeWrite()
				first.expect(answer)
				first.expectEOF()
				p.wait("session.end", 1).want(t, "closed_by", side)
			})
		}
	}
}

func TestOversizedSubnegotiationEndsOnlyItsSession(t *testing.T) {
	t.Parallel()
	for name, rules := range map[string]string{"no rules": "", "a rule": pooled} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := listen(t)
			p := start(t, config(h.addr, rules))
			bystander := h.connect(t, p.addr)
			bystander.negotiate(display, sendAll, is())

			l := h.connect(t, p.addr)
			l.pass("H fffd27", "C fffb27", "H "+sendAll)
			go func() { // the proxy may hang up before it has read it all
				_, _ = l.client.Write(is("NOTE", strings.Repeat("x", 65<<10)))
			}()
			for _, side := range []peer{l.host, l.client} {
				if _, err := io.Copy(io.Discard, side); errors.Is(err, os.ErrDeadlineExceeded) {
					t.Fatalf("the %s's connection stayed open", side.name)
				}
				side.Close()
			}
			e := p.wait("session.end", 1)
			e.want(t, "client", l.client.LocalAddr().String(), "closed_by", "proxy")
			e.mentions(t, "64 KiB")
			bystander.pass("H 000a12a0000004000001ffef", "C 000a12a0000004000000ffef")
		})
	}
}

func TestStalledLogStallsNoSession(t *testing.T) {
	t.Parallel()
	const batches, batch = 140, 1000 // more records than the pipe and the log's queue hold
	h := listen(t)
	p := start(t, config(h.addr, ""))
	func() {
		p.reading.Lock()
		defer p.reading.Unlock()
		l := h.connect(t, p.addr)
		for range batches {
			l.pass("H " + strings.Repeat("000a12a0010104000002ffef", batch))
		}
		h.connect(t, p.addr).pass("H fffd18", "C fffb18")
	}()

	p.wait("log.dropped", 1)
	testkit.Eventually(t, "every event to be logged or counted", func() bool {
		n := len(p.events("session.start")) + len(p.events("printer.record"))
		for _, e := range p.events("log.dropped") {
			count, _ := strconv.Atoi(e.get("count"))
			n += count
		}
		return n == 2+batches*batch
	})
}
