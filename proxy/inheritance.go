package proxy

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// An Inheritance is what a server starts with in an upgrade. Like a [Bequest], it is for
// the tn5250proxy command.
type Inheritance struct {
	Link   *handover.Link
	Estate *handover.Estate
	// Policies are those of the estate, restored.
	Policies []*policy.Policy
	// Listeners are by their address in the policy. Each that is used is taken out.
	Listeners map[string][]*net.TCPListener
	// Adopt is of the store that [Config].Names uses.
	Adopt  func(lease.Holding) lease.Claim
	Porter Porter
}

// An heir takes sessions from the last process for as long as that has any.
type heir struct {
	*Inheritance
	server  *Server
	ghosts  map[string]*ghost
	offered map[string]*offer // that await their verdict
	moved   int
	swept   chan int // gets how many have moved, once
}

// A ghost has the id, the seat, the name and the identity of a session that has yet to come.
type ghost struct {
	*session
	identity *identity // nil unless it is on the roster
}

type offer struct {
	session *session
	from    *snapshot
	luggage json.RawMessage
}

// Inherit is [Start] in an upgrade. It returns how many sessions it has taken over and how many
// are yet to follow, and leaves the caller to send Serving. After an error the last process has lost nothing.
func Inherit(cfg Config, in *Inheritance) (_ *Server, moved, left int, err error) {
	s, err := newServer(cfg, in.Listeners)
	if err != nil {
		return nil, 0, 0, err
	}
	h := &heir{Inheritance: in, server: s, ghosts: map[string]*ghost{}, offered: map[string]*offer{}, swept: make(chan int, 1)}
	if err = h.enrol(); err == nil {
		err = h.recall(in.Estate.Memory)
	}
	if err == nil {
		err = in.Link.Send(handover.Message{Ready: new(handover.Answer)})
	}
	if err != nil {
		s.closeListeners()
		s.passwords.Close()
		s.lot.close()
		return nil, 0, 0, err
	}
	in.Estate, in.Policies, s.elder = nil, nil, in.Link
	in.Link.Trust()
	swept := h.swept
	go h.listen()
	moved = <-swept
	for _, sess := range s.liveSessions() {
		if sess.elsewhere.Load() != nil {
			left++
		}
	}
	s.openDoors()
	return s, moved, left, nil
}

func (h *heir) enrol() error {
	for _, entry := range h.Estate.Roll {
		if entry.Policy < 0 || entry.Policy >= len(h.Policies) || entry.ID == "" || h.ghosts[entry.ID] != nil {
			return errors.New("the hand-over's list of sessions is damaged")
		}
		ghost := &ghost{session: h.server.newSession(&binding{new(policy.Listener), h.Policies[entry.Policy]}, entry.Started, nil)}
		ghost.elsewhere.Store(new(func(outcome decode.Outcome, reason string) {
			_ = h.Link.Send(handover.Message{End: &handover.End{Session: entry.ID, Outcome: outcome, Reason: reason}}) // else it is gone anyway
		}))
		if entry.Holding != nil {
			ghost.host.names.claim = h.Adopt(*entry.Holding)
		}
		if entry.Info != nil {
			ghost.info = *entry.Info
		}
		ghost.info.ID, h.ghosts[entry.ID] = entry.ID, ghost
		h.server.seats.grant(ghost.session, entry.Admitted, entry.Address)
		if h.server.register(ghost.session); entry.Info != nil {
			ghost.publish()
			ghost.emit(time.Now(), &SessionMove{Arrived: true})
		}
	}
	return nil
}

// listen takes the elder's messages until it has no more.
func (h *heir) listen() {
	defer h.Link.Close()
	for {
		m, err := h.Link.Receive(0)
		if err != nil {
			break
		}
		switch {
		case m.Session != nil:
			answer := &handover.Answer{Session: m.Session.ID}
			if err := h.consider(m); err != nil {
				answer.Error = err.Error()
			}
			_ = h.Link.Send(handover.Message{Answer: answer}) // the next Receive fails too
		case m.Verdict != nil:
			h.settle(m.Verdict.Session, m.Verdict.Moved)
		case m.Swept:
			h.endSweep()
		case m.Memory != nil:
			_ = h.recall(m.Memory) // it read the estate's, which has the same form
		case m.Lease != nil:
			h.lease(m.Lease)
		case m.Ended != "":
			h.dismiss(m.Ended)
		}
		m.Close()
	}
	for id := range h.ghosts {
		h.settle(id, false)
		h.dismiss(id)
	}
	h.endSweep()
}

func (h *heir) endSweep() {
	if h.swept != nil {
		h.swept <- h.moved
		h.swept = nil
	}
}

// consider gets a session ready to start.
func (h *heir) consider(m *handover.Message) (err error) {
	id := m.Session.ID
	if h.settle(id, false); h.ghosts[id] == nil {
		return errors.New("it is not on the list")
	}
	o := &offer{from: new(snapshot), luggage: m.Session.Luggage}
	if err := json.Unmarshal(m.Session.State, o.from); err != nil {
		return fmt.Errorf("read its state: %w", err)
	}
	if o.session, err = o.from.restore(h.ghosts[id].session, m.Files); err == nil {
		h.offered[id] = o
	}
	return err
}

// settle starts an offered session in its ghost's place, or else lets go of it.
func (h *heir) settle(id string, moved bool) {
	o, ghost := h.offered[id], h.ghosts[id]
	if delete(h.offered, id); o == nil {
		return
	}
	s, server := o.session, h.server
	if !moved {
		s.host.close()
		s.client.Load().close()
		return
	}
	h.moved++
	server.seats.grant(s, true, o.from.Client.Addr())
	h.layToRest(ghost)
	if s.publish(); ghost.published.Load() == nil {
		s.emit(time.Now(), &SessionMove{Arrived: true})
	}
	h.Porter.Unpack(id, o.luggage)

	s.tasks.Add(1)
	s.perform(func() {
		server.leasing.RLock()
		s.host.names.claim = ghost.host.names.claim
		server.replace(s)
		server.leasing.RUnlock()
		s.host.names.open(s.host.settings)
		o.from.start(s)
	})
	ghost.elsewhere.Store(new(s.abort))
	if end := ghost.end.Load(); end != nil { // too late for the elder to hear of it
		s.abort(end.Outcome, end.Reason)
	}
}

// dismiss is for a session that has ended where it was.
func (h *heir) dismiss(id string) {
	ghost := h.ghosts[id]
	if h.settle(id, false); ghost == nil {
		return
	}
	ghost.host.names.Release()
	if h.layToRest(ghost); ghost.published.Swap(nil) != nil {
		ghost.emit(time.Now(), &SessionMove{})
	}
	h.server.unregister(ghost.session, true)
}

func (h *heir) layToRest(g *ghost) {
	delete(h.ghosts, g.info.ID)
	if h.server.seats.release(g.session); g.identity != nil {
		h.server.roster.remove(*g.identity, g.session)
	}
}

// lease does for a ghost what its session asks.
func (h *heir) lease(call *handover.Lease) {
	ghost := h.ghosts[call.Session]
	switch {
	case call.Take != nil:
		go func() { // a takeover waits for another session's end, which may be the next message
			_ = h.Link.Send(handover.Message{Answer: &handover.Answer{Session: call.Session, Holding: take(ghost, call)}})
		}()
	case ghost == nil:
	case call.Rest:
		ghost.host.names.Rest()
	default:
		ghost.host.names.Release()
	}
}

func take(ghost *ghost, call *handover.Lease) (holding *lease.Holding) {
	if ghost == nil || call.Take.Rule < 0 || call.Take.Rule >= len(ghost.policy.Rules) {
		return nil
	}
	rule, facts, names := ghost.policy.Rules[call.Take.Rule], call.Take.Facts, &ghost.host.names
	pool, err := rule.Pool(facts)
	if own, ok := rule.OwnPool(facts); ok && call.Take.Own {
		pool = own
	} else if err != nil {
		return nil
	}
	names.open(&policy.Host{Name: call.Host})
	names.Take(rule, pool, facts)
	names.with(func(rewrite.Names) { holding = names.holding() })
	return holding
}
