package migrate

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// followTime is how often the sessions that could not move are tried again.
const followTime = 100 * time.Millisecond

// An Old is the old process's end of an upgrade. [Process.HandOver] has the order of its steps.
type Old struct {
	*peer
	process  *Process
	pack     func(session string) (json.RawMessage, bool)
	history  func() json.RawMessage // nil if the program has none
	revision int                    // the hand-over revision of the new process
	policies []*policy.Policy       // the policies that the new process has been sent, in order
	paused   time.Time              // when the stores changed hands
	locked   bool                   // Pause has taken the process's stores lock, which is still held

	ready   chan struct{} // closed once the new process has the stores, or never will
	serving chan struct{} // closed when the new process says that it is serving
	settled chan struct{} // closed once the upgrade has succeeded, or has been undone

	sendingHistory sync.Mutex // keeps the parts of the history in order

	mu      sync.Mutex
	moved   map[string]bool
	refused map[string]refusal
	told    json.RawMessage // the last update that was sent
}

// HandOver gives the server to the process at the other end of link. After an error, the server goes
// on with every session that has not moved.
func (p *Process) HandOver(link *handover.Link, program handover.OldProgram) (handover.Result, error) {
	hello, err := link.AwaitHello()
	if err != nil {
		return handover.Result{}, program.Kill(err)
	}
	o := p.NewOld(link, hello.Revision, program.Pack)
	o.history = program.History
	if err := o.sendPolicies(); err != nil {
		return handover.Result{}, program.Kill(err)
	}
	o.Pause(hello.Listen)
	names, sockets := program.Release(hello)
	for use, socket := range sockets {
		err = cmp.Or(err, link.Send(handover.Message{Socket: &handover.Socket{Use: use}}, socket))
	}
	result := handover.Result{Program: hello.Program, Rest: o}
	if err = cmp.Or(o.Begin(names), err); err == nil {
		result.Moved, result.Waiting, err = o.Sweep()
	}
	if err != nil {
		err = program.Reclaim(names, program.Kill(err))
		o.Undo(program.Adopt)
	}
	return result, err
}

// NewOld starts listening to a new process that has said hello.
func (p *Process) NewOld(link *handover.Link, revision int, pack func(session string) (json.RawMessage, bool)) *Old {
	o := &Old{
		peer: newPeer(link), process: p, pack: pack, revision: revision, moved: map[string]bool{}, refused: map[string]refusal{},
		ready: make(chan struct{}), serving: make(chan struct{}), settled: make(chan struct{}),
	}
	go o.listen(o.take)
	return o
}

// sendPolicies sends the policies of the live sessions ahead, so that the new process can read them
// while clients are still being accepted.
func (o *Old) sendPolicies() (err error) {
	for _, s := range o.process.sessions() {
		if p := s.Policy(); o.revision > 0 && err == nil && !slices.Contains(o.policies, p) {
			o.policies = append(o.policies, p)
			_, err = o.call(handover.Message{Policy: new(p.Snapshot())})
		}
	}
	return err
}

// Pause stops accepting, and closes the listeners whose addresses are not in wanted. It also blocks
// every use of the device names and the ledger, so that the caller can close the store of names.
func (o *Old) Pause(wanted []string) {
	o.process.Listeners.Pause(wanted)
	o.process.stores.Lock()
	o.locked = true
}

// Begin gives the new process the listeners and the stores, and returns once it is ready.
func (o *Old) Begin(names lease.Estate) (err error) {
	defer close(o.ready)
	p := o.process
	for listen, socket := range p.Listeners.Sockets {
		if tcp, ok := socket.(*net.TCPListener); ok {
			err = cmp.Or(err, o.link.Send(handover.Message{Socket: &handover.Socket{Use: handover.Clients, Listen: listen}}, tcp))
		}
	}
	o.paused = time.Now()
	p.next.Store(o)
	shared := &handover.Estate{Version: handover.Version, Revision: handover.Revision, Names: names}
	sessions := p.sessions()
	for _, s := range sessions {
		shared.Roll = append(shared.Roll, o.entryOf(s, shared))
	}
	if err == nil {
		shared.Memory, err = p.marshalMemory(time.Time{}, true)
	}
	if err == nil {
		_, err = o.ask("", handover.Message{Estate: shared})
	}
	if err != nil {
		o.fail(err)
		return context.Cause(o.failed)
	}
	for i, s := range sessions {
		if holding := shared.Roll[i].Holding; holding != nil {
			s.Access().claim = &remoteClaim{o, s.Policy(), *holding}
		}
	}
	o.locked = false
	p.stores.Unlock()
	return nil
}

// entryOf returns a session's entry. It adds the session's policy to shared, unless the new process
// has been sent that policy.
func (o *Old) entryOf(s Session, shared *handover.Estate) handover.Entry {
	p, entry := s.Policy(), s.Entry()
	if !slices.Contains(o.policies, p) {
		o.policies = append(o.policies, p)
		shared.Policies = append(shared.Policies, p.Snapshot())
	}
	h, _ := s.HoldState()
	entry.Policy = slices.Index(o.policies, p)
	entry.Holding = s.Access().holding()
	entry.Held = h != nil
	return entry
}

// Sweep moves every session that can move now, and returns once the new process is serving.
func (o *Old) Sweep() (moved, left int, err error) {
	var held, others []Session
	for _, s := range o.process.sessions() {
		if h, _ := s.HoldState(); h != nil {
			held = append(held, s)
		} else {
			others = append(others, s)
		}
	}
	all := slices.Concat(held, others) // the held ones first, since their clients may be about to return
	for ; len(all) > 0 && o.countMoved() == 0 && o.failed.Err() == nil; all = all[1:] {
		// Until one session has moved, a session that the new process cannot read fails the upgrade.
		o.move(all[0])
		if err := o.refusalOf(all[0].ID()).err; err != nil && all[0].Entry().Info != nil {
			o.fail(fmt.Errorf("it cannot take over session %s: %w", all[0].ID(), err))
		}
	}
	o.tellUnlessFailed(handover.Message{Accept: true})
	o.moveAll(all)
	o.moveAll(o.process.sessions()) // most negotiations have ended by now
	o.sendHistory()
	o.tellUnlessFailed(handover.Message{Swept: true})
	select {
	case <-o.serving:
	case <-o.failed.Done():
	case <-time.After(handover.Timeout):
		o.fail(handover.ErrSilent)
	}
	select {
	case <-o.serving: // this is success, even if the new process has been stopped since
	default:
		err = context.Cause(o.failed)
	}
	return o.countMoved(), len(o.process.sessions()), err
}

func (o *Old) tellUnlessFailed(m handover.Message) {
	if o.failed.Err() == nil {
		o.tell(m)
	}
}

// Undo makes the server go on by itself, once the new process is dead. adopt must belong to the store
// of names that the server uses now.
func (o *Old) Undo(adopt func(lease.Holding) lease.Claim) {
	p := o.process
	o.fail(handover.ErrEnded)
	o.link.Close()
	if !o.locked {
		p.stores.Lock()
	}
	for _, s := range p.sessions() {
		if holding := s.Access().holding(); holding != nil {
			s.Access().claim = adopt(*holding)
		}
	}
	p.next.Store(nil)
	p.stores.Unlock()
	close(o.settled)
	p.Listeners.Resume()
}

// isUndone reports whether the upgrade has failed and been undone. If the link has failed, it waits
// until that is decided.
func (o *Old) isUndone() bool {
	if o.failed.Err() == nil {
		return false
	}
	<-o.settled
	return o.process.Next() != o
}

// Follow implements [handover.Rest]. The new process is now the service, so there is no time limit on
// waiting for it.
func (o *Old) Follow(ctx context.Context) {
	defer context.AfterFunc(ctx, o.link.Close)()
	o.link.Trust()
	close(o.settled)
	o.process.Listeners.Close()
	for all := o.process.sessions(); len(all) > 0; all = o.process.sessions() {
		o.moveAll(all)
		o.sendHistory()
		select {
		case <-ctx.Done():
			return
		case <-time.After(followTime):
		}
	}
}

// Close implements [handover.Rest].
func (o *Old) Close() {
	o.sendHistory()
	o.link.Close()
}

// Pipe implements [handover.Rest].
func (o *Old) Pipe(ctx context.Context) { o.process.Pipes.Wait(ctx) }

// sendUpdate sends the new process what this one has learned from its sessions since the pause.
func (o *Old) sendUpdate() {
	// Release a0c238a, which has revision 0, counts failures in its own ledger. If either
	// neighbour of this process is that release, the update must have the ledger too.
	previous := o.process.previous
	withLedger := o.revision == 0 || previous != nil && previous.revision == 0
	news, err := o.process.marshalMemory(o.paused, withLedger)
	o.mu.Lock()
	fresh := err == nil && !slices.Equal(news, o.told)
	o.told = news
	o.mu.Unlock()
	if fresh {
		o.tell(handover.Message{Memory: news})
	}
}

// sendHistory sends the part of the program's history that has not been sent yet.
func (o *Old) sendHistory() {
	o.sendingHistory.Lock()
	defer o.sendingHistory.Unlock()
	if o.history == nil || o.failed.Err() != nil {
		return
	}
	if part := o.history(); part != nil {
		o.tell(handover.Message{History: part})
	}
}

// Ended tells the new process, if there is one, that a session has ended here without moving. The
// server must have stopped listing the session.
func (p *Process) Ended(id string) {
	if o := p.Next(); o != nil && o.isReady() {
		o.sendUpdate()
		o.sendHistory()
		o.tell(handover.Message{Ended: id})
	}
}

// isReady waits until the new process has the stores, and reports false if the upgrade has failed.
func (o *Old) isReady() bool {
	<-o.ready
	return o.failed.Err() == nil
}
