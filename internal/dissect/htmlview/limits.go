package htmlview

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
)

// limits keep a page small enough for a browser to open quickly.
type limits struct {
	bytes, sessions int
	events          int // of one session
}

var pageLimits = limits{bytes: 16 << 20, sessions: 2000, events: 5000}

type omissions struct {
	sessions int
	client   string // the client of the first session that was left out
	cut      int
	firstCut *session
}

// admit returns nil if there is no room for s.
func (p *Page) admit(s *decode.Session) *session {
	if len(p.sessions) < p.limits.sessions && p.size < p.limits.bytes {
		view := &session{ID: s.ID, Events: []json.RawMessage{}}
		p.sessions = append(p.sessions, view)
		return view
	}
	p.omitted.sessions++
	p.omitted.client = cmp.Or(p.omitted.client, s.Client)
	return nil
}

// hasRoom reports whether view may have another event. If not, it notes that the session is cut short.
func (p *Page) hasRoom(view *session, at time.Time) bool {
	if view.CutAt.IsZero() && (max(len(view.Events), len(view.Account)) >= p.limits.events || p.size >= p.limits.bytes) {
		view.CutAt = at
		p.omitted.firstCut = cmp.Or(p.omitted.firstCut, view)
		p.omitted.cut++
	}
	return view.CutAt.IsZero()
}

// Omissions say what the page leaves out, and how to see that.
func (p *Page) Omissions() (clauses []string) {
	o := &p.omitted
	if o.sessions > 0 {
		clauses = append(clauses, fmt.Sprintf("the page is full, and leaves out %d of %d sessions; choose some with --device, --user or, for the first of them, --client %s",
			o.sessions, o.sessions+len(p.sessions), addressOf(o.client)))
	}
	if s := o.firstCut; s != nil {
		clauses = append(clauses, fmt.Sprintf(`the page has only the start of %s; for the rest of the first, use --client %s, if need be on what editcap -A "%s" FILE LATER.pcap keeps`,
			plural.Of(o.cut, "session"), addressOf(s.Client), s.CutAt.Format(time.DateTime)))
	}
	return clauses
}

// addNames adds the names that are new to a session. Names have their own limit, so that a session which is cut short
// can still be found by a user who signed on later.
func (p *Page) addNames(known *[]string, names []string) {
	const perSession, inAll = 1000, 2 << 20 // names, and bytes
	for _, name := range names {
		if len(*known) < perSession && p.nameSize < inAll && !slices.Contains(*known, name) {
			*known = append(*known, name)
			p.nameSize += len(name)
		}
	}
}

// addressOf returns the client's IP address for use in a suggested command. It returns no other text, because the
// client may come from a capture's comment, which could hold anything.
func addressOf(client string) string {
	if peer, err := netip.ParseAddrPort(client); err == nil {
		return peer.Addr().WithZone("").String()
	}
	return "ADDRESS"
}
