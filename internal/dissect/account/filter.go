package account

import (
	"net/netip"
	"regexp"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/backlog"
	"github.com/tn5250proxy/tn5250proxy/internal/text/pattern"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// Criteria choose sessions. Each list that is not empty must have a member that
// matches.
type Criteria struct {
	Clients        []string // addresses or prefixes
	Devices, Users []string // with * and ? wildcards, in any letter case
}

// A Filter passes on the events of the sessions that meet its criteria.
//
// A session names its device and user only some way into the negotiation, so the filter holds its events until it
// matches or cannot match any more. A user may sign on at any time. If the wait for that is long, the filter keeps the
// negotiation and drops the older records.
type Filter struct {
	// Needs, unless nil, says which events are worth holding for the next observer.
	Needs func(decode.Event) bool

	next         decode.Observer
	clients      []netip.Prefix
	device, user *regexp.Regexp // nil matches all
	sessions     map[string]*candidate
	holding      holding

	rejected, rejectedAttempts int
}

// NewFilter returns a Filter in front of next.
func NewFilter(c Criteria, next decode.Observer) (*Filter, error) {
	clients, err := pattern.Clients(c.Clients)
	if err != nil {
		return nil, err
	}
	return &Filter{next: next, clients: clients, device: pattern.Names(c.Devices), user: pattern.Names(c.Users), sessions: map[string]*candidate{}}, nil
}

// Rejected returns the number of sessions left out so far.
func (f *Filter) Rejected() int { return f.rejected }

// RejectedAttempts returns the number of failed connection attempts left out so far. An attempt has no device or user,
// so only a client criterion can match it.
func (f *Filter) RejectedAttempts() int { return f.rejectedAttempts }

// Observe implements [decode.Observer].
func (f *Filter) Observe(at time.Time, s *decode.Session, e decode.Event) {
	if a, ok := e.(*pcap.Attempt); ok && (f.device != nil || f.user != nil || !f.matchesClient(a.Client.String())) {
		f.rejectedAttempts++
		return
	}
	if s == nil || f.clients == nil && f.device == nil && f.user == nil {
		f.next.Observe(at, s, e)
		return
	}
	c := f.sessions[s.ID]
	if c == nil {
		c = &candidate{device: f.device == nil, user: f.user == nil}
		f.sessions[s.ID] = c
	}
	if c.verdict == undecided {
		f.decide(c, at, s, e)
	}
	if c.verdict == accepted {
		f.next.Observe(at, s, e)
	}
	if _, last := e.(*decode.SessionEnd); last {
		delete(f.sessions, s.ID)
	}
}

func (f *Filter) decide(c *candidate, at time.Time, s *decode.Session, e decode.Event) {
	c.device = c.device || slices.ContainsFunc(DevicesOf(s, e), f.device.MatchString)
	c.user = c.user || slices.ContainsFunc(UsersOf(s, e), f.user.MatchString)
	client := f.matchesClient(s.Client)
	wrongDevice := !c.device && endsNegotiation(e)
	endlessNegotiation := len(c.held) == maxHeld && c.size == 0
	switch {
	case client && c.device && c.user:
		backlog.Replay(f.next, c.held)
		c.verdict = accepted
		c.held = nil
		f.holding.remove(c)
	case !client || wrongDevice || !maySignOn(e) || endlessNegotiation:
		c.verdict = rejected
		c.held = nil
		f.holding.remove(c)
		f.rejected++
	default:
		if r, ok := e.(*decode.DisplayRecord); ok {
			f.holding.addRecord(c, at, s, r)
		}
		if f.Needs == nil || f.Needs(e) || len(c.held) == 0 {
			c.hold(at, s, e)
		}
	}
}

func maySignOn(e decode.Event) bool {
	switch e.(type) {
	case *decode.PrinterRecord, *decode.SessionEnd:
		return false
	}
	return true
}

// DevicesOf returns the device names by which a [Filter] would choose s at the event e.
func DevicesOf(s *decode.Session, e decode.Event) []string {
	return namesOf(s.Device, decode.VarDevice, e)
}

// UsersOf returns the user names by which a [Filter] would choose s at the event e.
func UsersOf(s *decode.Session, e decode.Event) []string {
	return append(namesOf(s.User, decode.VarUser, e), triedBy(e)...)
}

// triedBy returns the user that e says has signed on or failed to.
func triedBy(e decode.Event) []string {
	switch e := e.(type) {
	case *audit.SignOn:
		return []string{e.User}
	case *audit.Failure:
		if e.User != "" {
			return []string{e.User}
		}
	}
	return nil
}

func (f *Filter) matchesClient(client string) bool {
	if f.clients == nil {
		return true
	}
	peer, err := netip.ParseAddrPort(client)
	addr := peer.Addr().Unmap().WithZone("")
	return err == nil && slices.ContainsFunc(f.clients, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// namesOf returns the device or user names that a session has as of e: the current name, and the variable's value both
// as the client sent it and as a proxy changed it.
func namesOf(current, variable string, e decode.Event) []string {
	var names []string
	if current != "" {
		names = append(names, current)
	}
	if environ, ok := e.(*decode.Environ); ok {
		for _, v := range slices.Concat(environ.Vars, environ.Changed) {
			if v.Name == variable && v.Value != "" {
				names = append(names, v.Value)
			}
		}
	}
	return names
}

func endsNegotiation(e decode.Event) bool {
	switch e.(type) {
	case *decode.DisplayRecord, *decode.PrinterRecord, *decode.SessionEnd:
		return true
	}
	return false
}
