package migrate

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/attempts"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A New is the new process's end of an upgrade. It lasts while the old process has any session.
type New struct {
	*peer
	process  *Process
	program  handover.NewProgram
	revision int // of the old process

	// Only the goroutine that listens uses these.
	offered   map[string]offer // sessions that are ready to start, until the old process's Verdict
	moved     int
	accepting bool
	swept     chan int // gets the number of sessions moved, at the end of the first pass; then nil

	done chan struct{} // closed when no session is left in the old process

	mu      sync.Mutex
	remotes map[string]*Remote
}

type offer struct {
	Restored
	packed json.RawMessage
}

// TakeOver makes the server, whose listeners must be open, take the old process's place. It returns
// how many sessions have moved, and how many are still in the old process. If it returns an error, the
// old process has lost nothing.
func (p *Process) TakeOver(from *handover.Received, program handover.NewProgram, started func()) (moved, left int, err error) {
	swept := make(chan int, 1)
	n := &New{
		peer: newPeer(from.Link), process: p, program: program, revision: from.Estate.Revision,
		offered: map[string]offer{}, swept: swept, done: make(chan struct{}), remotes: map[string]*Remote{},
	}
	p.previous = n
	err = n.expect(from)
	if err == nil {
		err = p.mergeMemory(from.Estate.Memory)
	}
	if err == nil {
		err = n.link.Send(handover.Message{Ready: new(handover.Answer)})
	}
	if err != nil {
		p.previous = nil
		return 0, 0, err
	}
	from.Estate, from.Policies = nil, nil
	n.link.Trust()
	started()
	go n.run()
	moved = <-swept
	return moved, len(p.Remotes()), nil
}

// expect makes a [Remote] for each session of the old process, which reserves the session's id, slot
// and device name.
func (n *New) expect(from *handover.Received) error {
	for _, entry := range from.Estate.Roll {
		if entry.Policy < 0 || entry.Policy >= len(from.Policies) || entry.ID == "" || n.remotes[entry.ID] != nil {
			return errors.New("the hand-over's list of sessions is damaged")
		}
		r := &Remote{
			Slot: n.process.Slots.Slot(), from: n, entry: entry, policy: from.Policies[entry.Policy],
			access: n.process.Access(entry.ID), gone: make(chan struct{}),
		}
		r.Slot.Grant(entry.Admitted, entry.Address)
		if entry.Counted && entry.Info != nil {
			r.Slot.Place.Grant(&policy.Rule{Name: entry.Info.Rule}, "", policy.Facts{Client: entry.Address})
		}
		if entry.Holding != nil {
			r.access.claim = n.program.Adopt(*entry.Holding)
		}
		n.remotes[entry.ID] = r
		if entry.Info != nil {
			n.process.Server.Moved(entry.Info, true)
		}
	}
	return nil
}

func (n *New) run() {
	defer close(n.done)
	n.listen(n.take)
	n.link.Close()
	for _, r := range n.process.Remotes() {
		n.forgetEnded(r.ID())
	}
	n.endSweep()
}

func (n *New) take(m *handover.Message) {
	defer m.Close()
	switch {
	case m.Session != nil:
		n.answer(m.Session.ID, n.prepare, m)
	case m.Verdict != nil:
		n.settle(m.Verdict.Session, m.Verdict.Moved)
	case m.Accept:
		n.accept()
	case m.Swept:
		n.endSweep()
	case m.Memory != nil:
		_ = n.process.mergeMemory(m.Memory) // this has the same form as the first Memory, which was read
	case m.History != nil:
		n.program.AddHistory(m.History)
	case m.Lease != nil:
		n.lease(m.Lease)
	case m.Attempt != nil:
		n.answer(m.Call, n.attempt, m)
	case m.End != nil:
		n.process.End(*m.End)
	case m.Ended != "":
		n.forgetEnded(m.Ended)
	}
}

func (n *New) accept() {
	if !n.accepting {
		n.accepting = true
		n.process.Listeners.Start()
	}
}

func (n *New) endSweep() {
	n.accept()
	if n.swept != nil {
		n.swept <- n.moved
		n.swept = nil
	}
}

// prepare restores a session that the old process offers, but does not start it.
func (n *New) prepare(m *handover.Message) (json.RawMessage, error) {
	id := m.Session.ID
	n.settle(id, false)
	r := n.remote(id)
	if r == nil {
		return nil, errors.New("it is not on the list")
	} else if !handover.HasRoom() {
		return nil, errors.New("the new process has too few file descriptors left")
	}
	s, err := n.process.Server.Restore(r, m.Session.State, m.Files)
	if err == nil {
		n.offered[id] = offer{s, m.Session.Observers}
	}
	return nil, err
}

// settle starts an offered session if it has moved, and discards it otherwise.
func (n *New) settle(id string, moved bool) {
	o, ok := n.offered[id]
	delete(n.offered, id)
	if ok && !moved {
		o.Discard()
	} else if ok {
		n.moved++
		if o.packed != nil {
			n.program.Unpack(id, o.packed)
		}
		o.Start()
		if end := n.unlist(n.remote(id)); end != nil { // the request to end it came too late for the old process
			n.process.End(*end)
		}
	}
}

// forgetEnded frees what was reserved for a session that has ended in the old process.
func (n *New) forgetEnded(id string) {
	n.settle(id, false)
	r := n.remote(id)
	if r == nil {
		return
	}
	r.access.Release()
	r.access.leaveLedger()
	r.Slot.Release()
	n.process.Forecast.Release(id)
	n.unlist(r)
	if r.entry.Info != nil {
		n.process.Server.Moved(r.entry.Info, false)
	}
	n.process.Ended(id)
}

// unlist removes r from the remote sessions. It returns the request to end r, if there has been one.
func (n *New) unlist(r *Remote) *handover.End {
	n.process.Roster.Remove(r)
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.remotes, r.ID())
	close(r.gone)
	return r.end.Load()
}

// remote returns the session with the given id that is still in the old process, or nil. n may be nil.
func (n *New) remote(id string) *Remote {
	if n == nil {
		return nil
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.remotes[id]
}

// Remotes returns the sessions that are still in the old process.
func (p *Process) Remotes() []*Remote {
	if p.previous == nil {
		return nil
	}
	p.previous.mu.Lock()
	defer p.previous.mu.Unlock()
	return slices.Collect(maps.Values(p.previous.remotes))
}

// AwaitRemotes returns once no session is left in the old process, or [Process.Disconnect] is called.
func (p *Process) AwaitRemotes() {
	for _, r := range p.Remotes() {
		<-r.gone
	}
}

// Disconnect closes the link to the old process, and forgets that process's sessions. No session
// arrives after it has returned.
func (p *Process) Disconnect() {
	if n := p.previous; n != nil {
		n.link.Close()
		<-n.done
	}
}

func (n *New) attempt(m *handover.Message) (json.RawMessage, error) {
	var request attempts.Request
	if err := json.Unmarshal(m.Attempt.Request, &request); err != nil {
		return nil, err
	}
	return json.Marshal(n.process.Access(m.Attempt.Session).Attempt(request))
}

// lease takes, rests or releases a device name for a session that is still in the old process.
func (n *New) lease(call *handover.Lease) {
	r := n.remote(call.Session)
	switch {
	case call.Take != nil:
		go func() { // in the background, since a takeover waits for a session's end, which may be the next message
			n.tell(handover.Message{Answer: &handover.Answer{Session: call.Session, Holding: takeName(r, call)}})
		}()
	case r == nil:
	case call.Rest:
		r.access.Rest()
	default:
		r.access.Release()
	}
}

func takeName(r *Remote, call *handover.Lease) (holding *lease.Holding) {
	if r == nil || call.Take.Rule < 0 || call.Take.Rule >= len(r.policy.Rules) {
		return nil
	}
	rule, facts := r.policy.Rules[call.Take.Rule], call.Take.Facts
	pool, err := rule.Pool(facts)
	if own, ok := rule.OwnPool(facts); ok && call.Take.Own {
		pool = own
	} else if err != nil {
		return nil
	}
	r.access.Open(&policy.Host{Name: call.Host}, r.policy)
	r.access.Take(rule, pool, facts)
	r.access.with(func(rewrite.Names) { holding = r.access.holding() })
	return holding
}
