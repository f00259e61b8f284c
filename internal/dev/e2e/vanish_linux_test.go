package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// TestVanishedPeers runs its cases side by side, so that it waits out keepalive once.
func TestVanishedPeers(t *testing.T) {
	t.Parallel()
	const keepAlive, slack = 4 * time.Second, 6 * time.Second // the kernel alone takes minutes
	s := newSite(t)
	h := s.listen("198.51.100.10:23")
	p := s.start(fmt.Sprintf(`
hosts: {main: {address: %q, password_level: 0}}
listeners: [{listen: "192.0.2.1:2323", keepalive: %v}]
rules: [{name: pool, device: "AB{01..08}D"}] # one for each session below
`, h.addr, keepAlive))
	open := func() (link, string) {
		l := s.connect(p.addr, h)
		return l, string(regexp.MustCompile(`AB\d\dD`).Find(l.negotiate(display, sendAll, is())))
	}

	idle, _ := open()
	slow, _ := open()
	backlog := fillWindow(slow.host)

	type loss struct {
		side, state    string
		link           link
		gone, survivor peer
		at             time.Time
	}
	var losses []loss
	var names []string
	for _, state := range []string{"with its window full", "with data in flight", "when idle"} {
		for _, side := range []string{"client", "host"} {
			l, name := open()
			where, gone, survivor := s.terminals, l.client, l.host
			if side == "host" {
				where, gone, survivor = s.hosts, l.host, l.client
			}
			if state == "with its window full" {
				fillWindow(survivor)
			}
			where.unplug(gone)
			if state == "with data in flight" {
				survivor.send(testkit.Hex("40 ffef"))
			}
			losses, names = append(losses, loss{side, state, l, gone, survivor, time.Now()}), append(names, name)
		}
	}

	deadline := time.Now().Add(keepAlive + slack)
	for _, l := range losses {
		_ = l.survivor.SetDeadline(deadline)
		if _, err := io.Copy(io.Discard, l.survivor); errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("the %s vanished %s, and the other side was left open", l.side, l.state)
		}
		t.Logf("the %s vanished %s: closed within %v", l.side, l.state, time.Since(l.at))
		l.survivor.Close()
		end := s.endOf(p, l.link.client)
		end.want(t, "outcome", "failed", "closed_by", l.side)
		end.mentions(t, "The connection to the "+l.side+" was lost")
	}
	for range names {
		if _, name := open(); name == "" || !slices.Contains(names, name) {
			t.Errorf("a new session got the name %q, want one of the freed %q", name, names)
		}
	}

	// These two have been silent for longer still, but they are alive.
	for _, end := range []peer{idle.client, idle.host, slow.client} {
		_ = end.SetDeadline(time.Now().Add(testkit.Patience))
	}
	idle.pass("H 40 ffef", "C 40 ffef")
	slow.client.expect(backlog)
}

// With so short a keepalive it is the kernel that gives up, and not the proxy.
func TestHostThatVanishesHasNotHungUp(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	h := s.listen("198.51.100.10:23")
	p := s.start(fmt.Sprintf("hosts: {main: {address: %q}}\nlisteners: [{listen: '192.0.2.1:2323', keepalive: 2s}]\n%s", h.addr, pooled))
	l := s.connect(p.addr, h)
	l.negotiate(display, sendAll, is())
	l.pass("H fffd06") // which acknowledges all that the proxy has sent
	s.hosts.unplug(l.host)
	s.endOf(p, l.client).want(t, "outcome", "failed", "closed_by", "host")
}

// unplug drops every packet of one connection, as if its machine had lost power.
func (n namespace) unplug(p peer) {
	n.t.Helper()
	n.nft(fmt.Sprintf(`table inet power {
		chain in { type filter hook input priority filter; tcp dport %[1]d tcp sport %[2]d drop; }
		chain out { type filter hook output priority filter; tcp sport %[1]d tcp dport %[2]d drop; }
	}`, p.LocalAddr().(*net.TCPAddr).Port, p.RemoteAddr().(*net.TCPAddr).Port))
}

// fillWindow sends records until the other end, which is not reading, holds them
// back. It returns the whole records that were sent.
func fillWindow(p peer) (sent []byte) {
	p.t.Helper()
	record := append(bytes.Repeat([]byte{0x40}, 8<<10), 0xFF, 0xEF)
	for {
		_ = p.SetWriteDeadline(time.Now().Add(200 * time.Millisecond))
		if _, err := p.Write(record); errors.Is(err, os.ErrDeadlineExceeded) {
			return sent
		} else if err != nil {
			p.t.Fatalf("the %s could not send: %v", p.name, err)
		}
		sent = append(sent, record...)
	}
}
