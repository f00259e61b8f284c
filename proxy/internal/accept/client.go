// Package accept takes a client from a socket to being known: it listens, reads PROXY headers,
// follows interception, runs TLS and counts sessions against the limits.
package accept

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/hosts"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A Client is what is learned of one before any Telnet is spoken.
type Client struct {
	Binding
	Conn    *conn.Conn
	Seat    *Seat
	Session string // the id that it is shown
	Arrived time.Time

	Address       netip.AddrPort
	Cert          string
	Host          *policy.Host
	HostAddresses []string // to try in order

	Refusal *rewrite.Refusal
	// OverLimit comes before Refusal, but does not keep a client from its held session.
	OverLimit        *rewrite.Refusal
	HostClosed       bool // that is why it has a Refusal
	Mute             bool // it cannot be told why it is refused
	HealthCheck      bool // it is no client, but a load balancer's check
	BarredFromHeader bool // the listener takes PROXY headers, but not from this sender
}

// refuse keeps the first reason given.
func (c *Client) refuse(outcome decode.Outcome, format string, args ...any) {
	c.Refusal = cmp.Or(c.Refusal, &rewrite.Refusal{Outcome: outcome, Reason: fmt.Sprintf(format, args...)})
}

// Facts returns all that is known of the client, and says that the rest is not.
func (c *Client) Facts() policy.Facts {
	return policy.Facts{
		Client: c.Address.Addr().WithZone(""), Listener: c.Listener.Name, TLS: c.Listener.TLS != nil, Cert: c.Cert, At: c.Arrived,
		Unknown: policy.NeedTerminal | policy.NeedEnviron,
	}
}

// Identify finds out who the client is, where it is going and whether there is room for it, and
// secures its connection. The first five fields must be set.
func (c *Client) Identify(ctx context.Context, names *hosts.Names) {
	l, socket := c.Listener, c.Conn.Stream()
	c.Address, c.Host, c.HostAddresses = conn.AddrPort(socket.RemoteAddr()), l.Host, l.Host.Addresses()
	balancer := l.TrustsProxy(c.Address.Addr())
	c.BarredFromHeader = !balancer && l.UsesProxyProtocol()
	if c.Seat.kind == noSeat {
		c.HealthCheck = !balancer && l.IsHealthCheck(c.Address.Addr())
		if !c.HealthCheck {
			c.checkSeat()
		}
		return
	}

	var err error
	if balancer {
		var client netip.AddrPort
		client, err = readProxyHeader(socket, c.Policy.Limits.Handshake)
		c.Address = cmp.Or(client, c.Address)
	}
	c.HealthCheck = errors.Is(err, errLocal) || l.IsHealthCheck(c.Address.Addr())
	switch {
	case c.HealthCheck: // which may want the handshake too
	case err != nil:
		c.refuse(decode.Failed, "%s is listed under proxy_protocol, but %v.", c.Address.Addr(), err)
		c.Mute = true
	default:
		c.Seat.takeAddress(c.Address.Addr(), c.Policy.Limits)
		c.checkSeat()
	}
	switch {
	case c.Mute || c.HealthCheck:
	case l.Intercept != "":
		c.followDiversion(ctx, socket, names)
	case l.Raw:
		c.HostAddresses = l.Host.AddressesAt(cmp.Or(l.HostPort, conn.AddrPort(socket.LocalAddr()).Port()))
	}
	if l.TLS != nil && !c.Mute {
		c.handshake(socket)
	}
}

// TryLimitsAgain is for when a session has ended that may have been in the client's way.
func (c *Client) TryLimitsAgain() {
	if c.OverLimit != nil {
		c.Seat.Release()
		c.Seat.Take(c.Policy.Limits)
		c.Seat.takeAddress(c.Address.Addr(), c.Policy.Limits)
		c.checkSeat()
	}
}

// checkSeat refuses a session that is over a limit.
func (c *Client) checkSeat() {
	c.OverLimit = nil
	if c.Seat.kind == admitted {
		return
	}
	c.OverLimit, c.Mute = overSessionLimit(c.Policy.Limits), c.Seat.kind == noSeat
	if c.Seat.address.IsValid() {
		c.OverLimit = overAddressLimit(c.Policy.Limits)
	}
	if c.Mute && c.Listener.TLS == nil && !c.Listener.Raw {
		socket := c.Conn.Stream()
		_ = socket.SetWriteDeadline(time.Now().Add(conn.PartingTime))
		fmt.Fprintf(socket, "\r\n%s (session %s)\r\n", c.OverLimit.Reason, c.Session)
	}
}
