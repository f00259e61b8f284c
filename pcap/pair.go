package pcap

import (
	"cmp"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A pair makes one session of the two legs in a capture by the proxy: the connection to the client, and the connection
// to the host. As in the proxy's log, most events come from the host leg. Screens are those that the client saw, and
// variables are those that the client sent, with the proxy's changes.
//
// A [Writer] puts packets in order, so there is nothing to reassemble.
type pair struct {
	*session // its decoder reads the host leg

	begun bool
	last  time.Time
	clock steadyClock
	next  [2][2]uint32 // sequence numbers, by leg and sender
	seen  [2][2]bool

	clientLeg    *decode.Decoder
	clientInfo   decode.Session
	newClientLeg func() *decode.Decoder
	resumed      bool

	pending   *decode.Environ // the client's variables, until the host leg shows what the proxy made of them
	pendingAt time.Time
	answered  bool // the host has been sent variables
	startup   bool // the host has sent a startup record
	hostSpoke bool // the host leg has carried a record
}

// enter notes that packets now come from another section.
func (d *Dissector) enter(s *section) {
	if d.pair != nil {
		d.pair.close()
		d.totals.ClockBack += d.pair.clock.steps
	}
	d.section = s
	d.pair = nil
	if s == nil {
		return
	}
	o, ok := ParseOrigin(s.comment)
	if !ok {
		return
	}
	p := &pair{session: d.newSession(decode.Session{
		ID: o.Session, Client: o.Client, Host: o.Host, Listener: o.Listener, Rule: o.Rule, CCSID: o.CCSID,
		HostName: o.HostName, TLS: o.TLS,
	})}
	p.summary.Proxied = true
	p.decoder = d.newDecoder(&p.info, decode.ObserverFunc(p.observeHostLeg))
	p.newClientLeg = func() *decode.Decoder { return d.newDecoder(&p.clientInfo, decode.ObserverFunc(p.observeClientLeg)) }
	p.clientLeg = p.newClientLeg()
	d.pair = p
}

func (p *pair) add(iface string, key endpoints, s *segment) {
	leg := decode.Client
	decoder := p.clientLeg
	from := decode.Client
	if iface == decode.Host.String() {
		leg, decoder = decode.Host, p.decoder
	}
	if key[0].Port() == writtenPort {
		from = decode.Host
	}
	// One direction may be written late, while the proxy decides what to mask in it.
	sources := [2][2]string{{"from the client", "to the client"}, {"to the host", "from the host"}}
	s.at = p.clock.read(sources[leg][from], s.at)
	p.last = s.at
	p.summary.ClockBack = p.clock.offset
	if !p.begun {
		p.begun = true
		p.begin(s.at)
	}

	next := &p.next[leg][from]
	if s.syn {
		s.seq++
	}
	if s.syn && !s.acks && leg == decode.Client && p.seen[leg][from] {
		p.resume()
	}
	if !p.seen[leg][from] {
		p.seen[leg][from] = true
		*next = s.seq
	}
	missed := ahead(s.seq, *next)
	if missed < 0 { // a duplicate, in a file that was edited
		return
	}
	// What this packet answers may have been cut out of the file. A FIN counts as one byte.
	other := 1 - from
	if unseen := ahead(s.ack, p.next[leg][other]); s.acks && s.size() > 0 && p.seen[leg][other] && unseen > 1 {
		decoder.Gap(s.at, other, unseen)
		p.next[leg][other] = s.ack
	}
	if missed > 0 && s.size() > 0 {
		decoder.Gap(s.at, from, missed)
	}
	decoder.Feed(s.at, from, s.data)
	if s.snapped > 0 {
		p.summary.Snapped++
		decoder.Gap(s.at, from, int64(s.snapped))
	}
	if s.size() > 0 {
		*next = s.end()
	}
	if leg == from {
		p.count(from, int64(s.size()))
	}
	if s.fin || s.rst {
		if leg != from {
			from = decode.Proxy
		}
		p.closed(from, s.rst)
	}
}

// resume starts a new client leg, when a client reconnects to a session that the proxy held.
func (p *pair) resume() {
	p.release()
	p.seen[decode.Client] = [2]bool{}
	p.summary.StillOpen = true
	p.resumed = true
	p.clientLeg = p.newClientLeg()
}

func (p *pair) observeClientLeg(at time.Time, _ *decode.Session, e decode.Event) {
	switch e := e.(type) {
	case *decode.Environ:
		p.release()
		p.pending, p.pendingAt = e, at
		if p.resumed { // the proxy does not pass these on to the host
			p.release()
		}
	case *decode.DisplayRecord:
		if !p.hostSpoke { // the proxy's own screen
			p.release()
		}
		p.emit(at, e)
	case *decode.Startup:
		if !p.startup { // the proxy's refusal of a printer
			p.release()
			p.emit(at, e)
		}
	case *decode.Gap:
		p.emit(at, e)
	}
}

func (p *pair) observeHostLeg(at time.Time, _ *decode.Session, e decode.Event) {
	switch e := e.(type) {
	case *decode.Environ:
		var sent []decode.Setting
		if p.pending != nil {
			sent = p.pending.Vars
		} else if p.answered { // the proxy answers a collision, which has its own event
			return
		}
		p.pending = nil
		p.answered = true
		p.emit(at, compare(sent, e.Vars))
	case *decode.DisplayRecord:
		p.hostSpoke = true
	case *decode.Startup:
		p.startup = true
		p.emit(at, e)
	default:
		p.emit(at, e)
	}
}

// release reports the client's pending variables, which never reached the host.
func (p *pair) release() {
	p.info.Terminal = cmp.Or(p.info.Terminal, p.clientInfo.Terminal)
	p.info.Device = cmp.Or(p.info.Device, p.clientInfo.Device)
	if !p.answered {
		p.info.User = p.clientInfo.User
	}
	if p.info.Kind == decode.Other {
		p.info.Kind = p.clientInfo.Kind
	}
	if p.pending != nil {
		p.emit(p.pendingAt, p.pending)
		p.pending = nil
	}
}

func (p *pair) close() {
	p.release()
	p.clientLeg.Close(p.last)
	if !p.begun { // the section has no TCP
		p.begin(p.last)
	}
	p.summary.ProxyOnly = !p.hostSpoke && !p.startup
	p.finish(p.last, captureEnds)
}

// compare describes how the variables that the host got differ from those sent.
func compare(sent, got []decode.Setting) *decode.Environ {
	e := &decode.Environ{Vars: sent}
	for _, s := range got {
		if !slices.Contains(sent, s) {
			e.Changed = append(e.Changed, s)
		}
	}
	for _, s := range sent {
		kept := slices.ContainsFunc(got, func(g decode.Setting) bool { return g.Name == s.Name })
		if !kept && !slices.Contains(e.Removed, s.Name) {
			e.Removed = append(e.Removed, s.Name)
		}
	}
	return e
}
