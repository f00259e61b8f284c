// Package census finds which client uses which device name, and writes that as a device map.
package census

import (
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// maxUses keeps the device map well under the largest size that a policy accepts.
const maxUses = 50_000

// A Census is a [decode.Observer] that counts which client uses which device name. It is not safe for concurrent use.
type Census struct {
	started  map[string]bool // for each open session, whether the host has started its device
	uses     map[pairing]*use
	unseen   int // sessions whose device name the capture does not show
	overflow int
}

type pairing struct {
	client netip.Addr
	device string // empty if the client left the name to the host, and the host did not report it
}

type use struct {
	pairing
	kind        decode.Kind
	hosts       []string // at most two
	sessions    int
	first, last time.Time
}

// New returns an empty Census.
func New() *Census { return &Census{started: map[string]bool{}, uses: map[pairing]*use{}} }

// Observe implements [decode.Observer]. A name counts only if the host started a session with it.
func (c *Census) Observe(at time.Time, s *decode.Session, e decode.Event) {
	switch e := e.(type) {
	case *decode.Startup:
		c.started[s.ID] = e.OK() || e.SignOnFailed()
	case *decode.Collision: // any startup response so far was for another name
		delete(c.started, s.ID)
	case *decode.DisplayRecord:
		c.noteRecord(s, e.From)
	case *decode.PrinterRecord:
		c.noteRecord(s, e.From)
	case *pcap.Summary:
		nameMissed := (e.MidSession || e.OneWay) && s.Device == ""
		hostMissed := e.OneWay && e.Missing == decode.Host
		if e.Encrypted || nameMissed || hostMissed {
			c.started[s.ID] = false
			c.unseen++
		} else if e.ProxyOnly { // the proxy refused the session
			c.started[s.ID] = false
		}
	case *decode.SessionEnd:
		if client, err := netip.ParseAddrPort(s.Client); c.started[s.ID] && err == nil {
			c.count(pairing{client.Addr().Unmap().WithZone(""), strings.ToUpper(s.Device)}, s, at.Add(-e.Duration), at)
		}
		delete(c.started, s.ID)
	}
}

func (c *Census) noteRecord(s *decode.Session, from decode.Side) {
	if _, known := c.started[s.ID]; !known && from == decode.Host {
		c.started[s.ID] = true
	}
}

func (c *Census) count(p pairing, s *decode.Session, start, end time.Time) {
	if decode.CheckName(p.device) != nil {
		p.device = "" // the host cannot have taken it
	}
	u := c.uses[p]
	if u == nil && len(c.uses) == maxUses {
		c.overflow++
		return
	} else if u == nil {
		u = &use{pairing: p, kind: s.Kind, first: start}
		c.uses[p] = u
	}
	u.sessions++
	if start.Before(u.first) {
		u.first = start
	}
	if end.After(u.last) {
		u.last = end
	}
	if host, _, _ := net.SplitHostPort(s.Host); len(u.hosts) < 2 && !slices.Contains(u.hosts, host) {
		u.hosts = append(u.hosts, host)
	}
}
