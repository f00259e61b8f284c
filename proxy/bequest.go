package proxy

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const (
	// movers is how many sessions stand still at one time.
	movers = 8
	// followTime is how often those that could not move are tried again.
	followTime = 100 * time.Millisecond
)

// ErrHeirGone says that the next process has closed its end of the hand-over.
var ErrHeirGone = errors.New("it ended the hand-over")

// A Porter carries what observers know of a session to those of the next process.
type Porter interface {
	// Pack is called while the session stands still. It reports false if that must wait.
	Pack(session string) (luggage json.RawMessage, ok bool)
	// Unpack is called before the session's next event.
	Unpack(session string, luggage json.RawMessage)
}

// A Bequest is a server's side of an upgrade, on Linux. It is for the tn5250proxy command,
// which alone can make its link. Call [Bequest.Begin] and [Bequest.Sweep], and then
// [Bequest.Follow], or after an error [Bequest.Revoke].
type Bequest struct {
	server *Server
	link   *handover.Link
	porter Porter
	cut    time.Time
	locked bool // it holds the server's leasing lock
	moved  atomic.Int64

	begun   chan struct{} // closed once the heir is ready, or never will be
	serving chan struct{}
	settled chan struct{} // closed once it is followed or revoked
	failed  context.Context
	fail    context.CancelCauseFunc

	mu      sync.Mutex
	waiting map[string]chan *handover.Answer // by session
	refused map[string]error                 // sessions that the heir could not take
	told    json.RawMessage                  // the last news
}

// Bequeath stops accepting, closes the listeners that are not wanted, and holds up
// every use of names, so that the caller can close their store.
func (s *Server) Bequeath(link *handover.Link, wanted []string, porter Porter) *Bequest {
	b := &Bequest{
		server: s, link: link, porter: porter, locked: true,
		begun: make(chan struct{}), serving: make(chan struct{}), settled: make(chan struct{}),
		waiting: map[string]chan *handover.Answer{}, refused: map[string]error{},
	}
	b.failed, b.fail = context.WithCancelCause(context.Background())
	s.pauseListeners(wanted)
	s.leasing.Lock()
	return b
}

// Begin gives the heir the listeners and the estate, and returns once it has the names.
func (b *Bequest) Begin(names lease.Estate) (err error) {
	defer close(b.begun)
	s := b.server
	for _, l := range s.openListeners() {
		err = cmp.Or(err, b.link.Send(handover.Message{Socket: &handover.Socket{Use: handover.Clients, Listen: l.binding.Load().listener.Listen}}, l))
	}
	b.cut = time.Now()
	s.bequest.Store(b)
	estate, sessions := &handover.Estate{Version: handover.Version, Names: names}, s.liveSessions()
	b.enrol(estate, sessions)
	if err == nil {
		estate.Memory, err = s.remember(time.Time{})
	}
	go b.listen()
	if err == nil {
		_, err = b.ask("", handover.Message{Estate: estate})
	}
	if err != nil {
		b.fail(err)
		return context.Cause(b.failed)
	}
	for i, sess := range sessions {
		if holding := estate.Roll[i].Holding; holding != nil {
			sess.host.names.claim = &remoteClaim{b, sess.policy, *holding}
		}
	}
	b.locked = false
	s.leasing.Unlock()
	return nil
}

func (b *Bequest) enrol(estate *handover.Estate, sessions []*session) {
	var policies []*policy.Policy
	for _, s := range sessions {
		if !slices.Contains(policies, s.policy) {
			policies, estate.Policies = append(policies, s.policy), append(estate.Policies, s.policy.Snapshot())
		}
		entry := handover.Entry{
			ID: s.info.ID, Policy: slices.Index(policies, s.policy), Started: s.started, Info: s.published.Load(), Holding: s.host.names.holding(),
		}
		entry.Admitted, entry.Address = b.server.seats.of(s)
		estate.Roll = append(estate.Roll, entry)
	}
}

// Sweep moves every session that can move now, and returns once the heir is serving.
func (b *Bequest) Sweep() (moved, left int, _ error) {
	all := b.server.liveSessions()
	for ; len(all) > 0 && b.moved.Load() == 0 && b.failed.Err() == nil; all = all[1:] {
		// While none has moved, one that the heir cannot read can still stop the upgrade.
		b.moveAll(all[:1])
		if err := b.refusal(all[0]); err != nil {
			b.fail(fmt.Errorf("it cannot take over session %s: %w", all[0].info.ID, err))
		}
	}
	b.moveAll(all)
	b.moveAll(b.server.liveSessions()) // most negotiations have ended by now
	if b.failed.Err() == nil {
		b.tell(handover.Message{Swept: true})
	}
	select {
	case <-b.serving:
	case <-b.failed.Done():
	case <-time.After(handover.Patience):
		b.fail(errNoAnswer)
	}
	return int(b.moved.Load()), len(b.server.liveSessions()), context.Cause(b.failed)
}

// Revoke has the server go on by itself, once the heir is dead. adopt must be of the
// store that [Config].Names now uses.
func (b *Bequest) Revoke(adopt func(lease.Holding) lease.Claim) {
	s := b.server
	b.fail(ErrHeirGone)
	b.link.Close()
	if !b.locked {
		s.leasing.Lock()
	}
	for _, sess := range s.liveSessions() {
		if holding := sess.host.names.holding(); holding != nil {
			sess.host.names.claim = adopt(*holding)
		}
	}
	s.bequest.Store(nil)
	s.leasing.Unlock()
	close(b.settled)
	s.resumeListeners()
}

// Follow moves each remaining session when it can, and returns once there is none or ctx
// is done. The server must then be shut down. The heir is the service now, so it is waited for
// however long it stalls.
func (b *Bequest) Follow(ctx context.Context) {
	defer context.AfterFunc(ctx, b.link.Close)()
	b.link.Trust()
	close(b.settled)
	b.server.closeListeners()
	for all := b.server.liveSessions(); len(all) > 0; all = b.server.liveSessions() {
		b.moveAll(all)
		select {
		case <-ctx.Done():
			return
		case <-time.After(followTime):
		}
	}
}

// Close tells the heir that no session is left.
func (b *Bequest) Close() { b.link.Close() }

// Pipe returns once the TLS legs of the moved sessions have ended. It ends them when ctx is done.
func (b *Bequest) Pipe(ctx context.Context) {
	defer context.AfterFunc(ctx, func() { close(b.server.unplug) })()
	b.server.pipes.Wait()
}

func (b *Bequest) isSettled() bool {
	select {
	case <-b.settled:
		return true
	default:
		return false
	}
}

// fallsThrough reports whether the bequest has failed and been revoked, once that is known.
func (b *Bequest) fallsThrough() bool {
	if b.failed.Err() == nil {
		return false
	}
	<-b.settled
	return b.server.bequest.Load() != b
}

// listen takes the heir's messages until the link fails.
func (b *Bequest) listen() {
	for {
		m, err := b.link.Receive(0)
		if err != nil {
			b.fail(linkError(err))
			return
		}
		switch m.Close(); {
		case m.Serving:
			close(b.serving)
		case m.End != nil:
			if s := b.server.session(m.End.Session); s != nil {
				s.abort(m.End.Outcome, m.End.Reason)
			}
		case cmp.Or(m.Ready, m.Answer) != nil:
			b.deliver(cmp.Or(m.Ready, m.Answer))
		}
	}
}

func linkError(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE) {
		return ErrHeirGone
	}
	return cause(err)
}

func (b *Bequest) deliver(a *handover.Answer) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if waiter := b.waiting[a.Session]; waiter != nil {
		waiter <- a
		delete(b.waiting, a.Session)
	}
}

var errNoAnswer = fmt.Errorf("it did not answer within %v", handover.Patience)

// A refusedError is the heir's own word.
type refusedError string

func (e refusedError) Error() string { return string(e) }

// ask sends m, and waits for the answer that names session. Silence fails a bequest that
// is not yet settled.
func (b *Bequest) ask(session string, m handover.Message, sockets ...syscall.Conn) (*handover.Answer, error) {
	answer := make(chan *handover.Answer, 1)
	b.mu.Lock()
	b.waiting[session] = answer
	b.mu.Unlock()
	if err := b.link.Send(m, sockets...); errors.Is(err, handover.ErrClosedSocket) {
		return nil, err
	} else if err != nil {
		b.fail(linkError(err))
	}
	limit := time.AfterFunc(handover.Patience, func() {
		if !b.isSettled() {
			b.fail(errNoAnswer)
		}
	})
	defer limit.Stop()
	select {
	case a := <-answer:
		if a.Error != "" {
			return nil, refusedError(a.Error)
		}
		return a, nil
	case <-b.failed.Done():
		return nil, context.Cause(b.failed)
	}
}

func (b *Bequest) tell(m handover.Message) (sent bool) {
	err := b.link.Send(m)
	if err != nil {
		b.fail(linkError(err))
	}
	return err == nil
}

// tellNews passes on what sessions have taught the server since the cut.
func (b *Bequest) tellNews() {
	news, err := b.server.remember(b.cut)
	b.mu.Lock()
	fresh := err == nil && !slices.Equal(news, b.told)
	b.told = news
	if b.mu.Unlock(); fresh {
		b.tell(handover.Message{Memory: news})
	}
}

// ended is for a session that has ended without moving.
func (b *Bequest) ended(id string) {
	if <-b.begun; b.failed.Err() == nil {
		b.tellNews()
		b.tell(handover.Message{Ended: id})
	}
}
