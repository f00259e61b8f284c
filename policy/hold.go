package policy

import (
	"math"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
)

const (
	// Never is the [Hold.PasswordAfter] of a rule that says password_after: never. Time alone then never makes
	// a returning client give the password.
	Never time.Duration = math.MaxInt64

	defaultPasswordAfter = 5 * time.Minute
)

// A Hold says how a signed-on display's session is kept when its client is lost.
type Hold struct {
	For time.Duration
	By  HoldBy
	// PasswordAfter is how long the client may be away before it must give the password.
	PasswordAfter time.Duration
	// OnClose says that the session is also held if the client closes its connection normally.
	OnClose bool
}

// A HoldBy says how a returning client is recognised. Its terminal type, and the device and user that it asks
// for, are compared as well.
type HoldBy string

// The values of hold's by key.
const (
	ByAddress HoldBy = "address"
	ByCert    HoldBy = "cert"
	ByUser    HoldBy = "user" // from anywhere, with the password
)

// Holding returns how the sessions of r, which may be nil, are held under p. It returns nil if they are not
// held.
func (p *Policy) Holding(r *Rule) *Hold {
	if r == nil || r.Audit == nil || r.Deny != "" || p.Trial {
		return nil
	}
	return r.Audit.Hold
}

// MayHold reports whether a rule that holds could match f, whatever is still unknown.
func (p *Policy) MayHold(f Facts) bool {
	return p.mayMatch(f, func(r *Rule) bool { return p.Holding(r) != nil })
}

// hold reads the value of a rule's hold key. It returns nil for hold: false.
func (l *loader) hold(n *yaml.Node) *Hold {
	h := &Hold{By: ByAddress, PasswordAfter: defaultPasswordAfter}
	if on, isBool := yamlfile.ParseBool(n.Value); isBool && !on {
		return nil
	} else if n.Kind != yaml.MappingNode {
		h.For = l.Duration(n, "hold", time.Second)
		return h
	}
	keys := l.Mapping(n, "hold", []field{
		{Key: "for", Missing: "add how long a session is kept, as in for: 30m", Read: func(n *yaml.Node) { h.For = l.Duration(n, "for", time.Second) }},
		{Key: "by", Read: func(n *yaml.Node) {
			ways := []string{string(ByAddress), string(ByCert), string(ByUser)}
			i, _ := l.Choice(n, "by", ways...)
			h.By = HoldBy(ways[i])
		}},
		{Key: "password_after", Read: func(n *yaml.Node) {
			h.PasswordAfter = Never
			if !strings.EqualFold(strings.TrimSpace(n.Value), "never") {
				h.PasswordAfter = l.Duration(n, "password_after, unless it is never,", 0)
			}
		}},
		{Key: "on_close", Read: func(n *yaml.Node) { h.OnClose = l.Boolean(n, "on_close") }},
	})
	if h.By == ByUser {
		h.PasswordAfter = 0
		if keys["password_after"] != nil {
			l.Warnf(keys["password_after"], "by: user always asks for the password; remove password_after")
		}
	}
	return h
}

// lintHold warns of a hold that is risky, or that can do nothing.
func (l *loader) lintHold(n *yaml.Node, r *Rule) {
	if r.Audit == nil || r.Audit.Hold == nil || r.Deny != "" {
		return
	}
	h := r.Audit.Hold
	listeners := l.listenersOf(r)
	switch {
	case !slices.Contains(r.kinds(), decode.Display):
		l.Warnf(n, "%q matches no display, and only displays are held; remove hold", r.Name)
	case h.By == ByUser && r.SignOn != nil:
		l.Warnf(n, "by: user asks for a password, and the users of %q have none to give; hold by address or cert", r.Name)
	case h.By == ByCert && !listeners.asksForCert:
		l.Warnf(n, "no listener of %q asks for a certificate, so nothing is held by cert; add client_ca under its tls", r.Name)
	case h.By == ByAddress && h.PasswordAfter == Never && r.SignOn == nil && r.coversManyAddresses():
		l.Warnf(n, "with password_after: never, whoever gets a lost client's address gets its signed-on job, and %q covers many addresses; "+
			"give a time, hold by cert, or match only addresses that are fixed", r.Name)
	}
	if ln := listeners.balanced; ln != nil && !h.OnClose {
		l.Warnf(n, "listener %s is behind a load balancer, which closes in good order when it loses a client; add on_close: true to hold", ln.Name)
	}
	if ln := listeners.idleBefore(h.For); ln != nil {
		l.Warnf(n, "the idle_timeout of listener %s ends a session before its hold is over; make hold no longer than %v", ln.Name, ln.IdleTimeout)
	}
}

// coversManyAddresses reports whether r matches more clients than someone would have picked one by one.
func (r *Rule) coversManyAddresses() bool {
	client := r.condition("client")
	return r.DeviceMap == nil && (client == nil || client.many)
}
