// Package accept turns a new socket into an identified client. It listens, reads PROXY headers, finds
// where an intercepted connection was going, runs the TLS handshake, and counts sessions against the
// policy's limits.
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

// A Client is what the proxy knows of a client before any Telnet is spoken.
type Client struct {
	Binding
	Conn    *conn.Conn
	Slot    *Slot
	Session string // the session's id, which a refused client is shown
	Arrived time.Time

	Address       netip.AddrPort
	Cert          string
	Host          *policy.Host
	HostAddresses []string // to try in order

	Refusal *rewrite.Refusal
	// OverLimit is set if the client is over a limit on sessions. It takes precedence over Refusal,
	// but does not keep the client from returning to its held session.
	OverLimit        *rewrite.Refusal
	HostClosed       bool // Refusal is set because the policy has closed the host
	CannotExplain    bool // the client cannot be told why it is refused, so it is just disconnected
	HealthCheck      bool // this is no client, but a load balancer's check
	BarredFromHeader bool // the listener takes PROXY headers, but not from this sender
}

// refuse sets c.Refusal, unless the client is refused already.
func (c *Client) refuse(outcome decode.Outcome, format string, args ...any) {
	c.Refusal = cmp.Or(c.Refusal, &rewrite.Refusal{Outcome: outcome, Reason: fmt.Sprintf(format, args...)})
}

// Facts returns what is known of the client, with the terminal type and the variables marked as
// unknown.
func (c *Client) Facts() policy.Facts {
	return policy.Facts{
		Client: c.Address.Addr().WithZone(""), Listener: c.Listener.Name, TLS: c.Listener.TLS != nil, Cert: c.Cert, At: c.Arrived,
		Unknown: policy.NeedTerminal | policy.NeedEnviron,
	}
}

// Identify finds out who the client is, which host it is for, and whether the limits have room for it.
// It also runs the TLS handshake. The caller must have set the fields from Binding to Arrived.
func (c *Client) Identify(ctx context.Context, names *hosts.Names) {
	l, socket := c.Listener, c.Conn.Stream()
	c.Address = conn.AddrPort(socket.RemoteAddr())
	c.Host, c.HostAddresses = l.Host, l.Host.Addresses()
	balancer := l.TrustsProxy(c.Address.Addr())
	c.BarredFromHeader = !balancer && l.UsesProxyProtocol()
	if c.Slot.kind == noSlot {
		c.HealthCheck = !balancer && l.IsHealthCheck(c.Address.Addr())
		if !c.HealthCheck {
			c.checkSlot()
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
	case c.HealthCheck: // a check may still expect the TLS handshake
	case err != nil:
		c.refuse(decode.Failed, "%s is listed under proxy_protocol, but %v.", c.Address.Addr(), err)
		c.CannotExplain = true
	default:
		c.Slot.takeAddress(c.Address.Addr(), c.Policy.Limits)
		c.checkSlot()
	}
	switch {
	case c.CannotExplain || c.HealthCheck:
	case l.Intercept != "":
		c.followDiversion(ctx, socket, names)
	case l.Raw:
		c.HostAddresses = l.Host.AddressesAt(cmp.Or(l.HostPort, conn.AddrPort(socket.LocalAddr()).Port()))
	}
	if l.TLS != nil && !c.CannotExplain {
		c.handshake(socket)
	}
}

// TryLimitsAgain checks a client that was over a limit once more, after another session has ended.
func (c *Client) TryLimitsAgain() {
	if c.OverLimit != nil {
		c.Slot.Release()
		c.Slot.Take(c.Policy.Limits)
		c.Slot.takeAddress(c.Address.Addr(), c.Policy.Limits)
		c.checkSlot()
	}
}

// checkSlot sets c.OverLimit from the client's slot. If there is no room even to negotiate a refusal,
// a plain Telnet client is sent one line of text.
func (c *Client) checkSlot() {
	c.OverLimit = nil
	if c.Slot.kind == admitted {
		return
	}
	c.OverLimit = overSessionLimit(c.Policy.Limits)
	c.CannotExplain = c.Slot.kind == noSlot
	if c.Slot.address.IsValid() {
		c.OverLimit = overAddressLimit(c.Policy.Limits)
	}
	if c.CannotExplain && c.Listener.TLS == nil && !c.Listener.Raw {
		socket := c.Conn.Stream()
		_ = socket.SetWriteDeadline(time.Now().Add(conn.GraceTime))
		fmt.Fprintf(socket, "\r\n%s (session %s)\r\n", c.OverLimit.Reason, c.Session)
	}
}
