package proxy

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/lobby"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// An arrival is what is learned of a client before any Telnet is spoken.
type arrival struct {
	client    netip.AddrPort
	cert      string
	host      *policy.Host
	addresses []string // of the host, to try in order

	visit   *lobby.Visit // nil unless it has been in the lobby
	unasked []byte       // what it said there that is for the host

	refusal *rewrite.Refusal
	// overLimit comes before refusal, but does not keep a client from its held session.
	overLimit *rewrite.Refusal
	mute      bool // the client cannot be told why
	check     bool // it is no client, but a health check
}

// refuse keeps the first reason given.
func (a *arrival) refuse(outcome decode.Outcome, format string, args ...any) {
	a.refusal = cmp.Or(a.refusal, &rewrite.Refusal{Outcome: outcome, Reason: fmt.Sprintf(format, args...)})
}

// facts returns all that is known of the client.
func (a *arrival) facts(l *policy.Listener) policy.Facts {
	return policy.Facts{Client: a.client.Addr().WithZone(""), Listener: l.Name, Cert: a.cert}
}

// arrive finds out who the client is, where it is going and whether there is room
// for it, and secures its connection.
func (c *attachment) arrive() *arrival {
	s, l, socket := c.session, c.listener, c.tcp
	a := &arrival{client: addrPort(socket.RemoteAddr()), host: l.Host, addresses: l.Host.Addresses()}
	balancer := l.TrustsProxy(a.client.Addr())
	if s.seat == noSeat {
		if a.check = !balancer && l.IsHealthCheck(a.client.Addr()); !a.check {
			c.checkSeat(a)
		}
		return a
	}

	var err error
	if c.distrusted = !balancer && l.UsesProxyProtocol(); balancer {
		var client netip.AddrPort
		client, err = readProxyHeader(socket, c.policy.Limits.Handshake)
		a.client = cmp.Or(client, a.client)
	}
	if a.check = errors.Is(err, errLocal) || l.IsHealthCheck(a.client.Addr()); a.check {
		if l.TLS != nil { // a check may want the handshake too
			c.handshake(a)
		}
		return a
	} else if err != nil {
		a.refuse(decode.Failed, "%s is listed under proxy_protocol, but %v.", a.client.Addr(), err)
		a.mute = true
		return a
	}
	s.server.seats.claimAddress(s, a.client.Addr())
	if c.checkSeat(a); a.mute {
		return a
	}

	if l.Intercept != "" {
		c.followDiversion(a)
	} else if l.Raw {
		a.addresses = l.Host.AddressesAt(cmp.Or(l.HostPort, addrPort(socket.LocalAddr()).Port()))
	}
	if l.TLS != nil {
		c.handshake(a)
	}
	return a
}

// checkSeat refuses a session that is over a limit.
func (c *attachment) checkSeat(a *arrival) {
	s, socket := c.session, c.tcp
	if a.overLimit = nil; s.seat == admitted {
		return
	}
	limits := c.policy.Limits
	a.overLimit = &rewrite.Refusal{Outcome: decode.Refused, Reason: fmt.Sprintf("The proxy has %d sessions already, which is its limit (limits.sessions).", limits.Sessions)}
	if s.address.IsValid() {
		a.overLimit.Reason = fmt.Sprintf("This address has %d sessions already, which is the limit (limits.sessions_per_address).", limits.SessionsPerAddress)
	}
	if a.mute = s.seat == noSeat; a.mute && c.listener.TLS == nil && !c.listener.Raw {
		_ = socket.SetWriteDeadline(time.Now().Add(partingTime))
		fmt.Fprintf(socket, "\r\n%s (session %s)\r\n", a.overLimit.Reason, s.info.ID)
	}
}

// addrPort returns a TCP address without the IPv6 form that a dual-stack socket
// gives to IPv4.
func addrPort(addr net.Addr) netip.AddrPort {
	tcp, _ := addr.(*net.TCPAddr)
	return unmapped(tcp.AddrPort())
}

func unmapped(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }
