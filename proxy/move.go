package proxy

import (
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/accept"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/dialog"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/migrate"
)

// This file makes a session a [migrate.Session].

// pauseTime is how long a session may take to come to rest. It is longer only if a peer
// is not reading, and then the other direction must not wait.
const pauseTime = 100 * time.Millisecond

func (s *session) Entry() handover.Entry {
	entry := handover.Entry{ID: s.ID(), Started: s.started, Info: s.published.Load(), Counted: s.seat.Place.Counted()}
	entry.Admitted, entry.Address = s.seat.State()
	if now := s.state.Load(); now.cause != nil {
		entry.Ending = &handover.End{Session: s.ID(), Outcome: now.cause.outcome, Reason: now.cause.reason, Message: now.message()}
	}
	return entry
}

func (s *session) Move(to *migrate.Old) {
	// Its own goroutine does the rest. That is tried once, since the client must then prove itself anew.
	if d := s.dialog.Load(); d != nil && to.TakesClient(s.ID()) && d.Interrupt() {
		s.dialog.Store(nil)
		select {
		case <-d.over:
		case <-time.After(pauseTime):
		}
		return
	}
	s.join(func() {
		s.whilePaused(func(conns ...*conn.Conn) {
			if state, err := s.snapshot(); err == nil {
				s.offer(to, state, conns...)
			}
		})
	})
}

// moveClient gives a client that may be returning to the new process, if there is one, since that has
// the held sessions. It reports whether it has. d may be nil.
func (s *session) moveClient(c *accept.Client, d *dialog.Dialog) bool {
	to := s.server.shared.Next()
	if to == nil || !to.TakesClient(s.ID()) || !c.Conn.Movable() || !slices.Contains(c.Policy.Listeners, c.Listener) {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if state, err := json.Marshal(snapshot{Arrival: arrivalOf(c, d)}); err == nil {
		s.offer(to, state, c.Conn)
	}
	return s.phase() == moved
}

// whilePaused calls f with the session's lock and its open connections, at a moment when it can
// move and nothing has been read that is not written. It does nothing if that is not now.
func (s *session) whilePaused(f func(...*conn.Conn)) {
	c := s.client.Load()
	defer s.host.Unpause()
	defer c.Unpause()
	if !s.lockSoon() {
		return
	}
	settled, keeper := s.isSettled(), s.keeper
	s.mu.Unlock()
	if !settled {
		return
	}
	if keeper != nil { // a hash that is yet to be made must not lengthen the pause
		keeper.Hash()
	}

	limit := time.NewTimer(pauseTime)
	defer limit.Stop()
	for _, stopped := range []<-chan struct{}{s.host.Pause(), c.Pause()} {
		select {
		case <-stopped:
		case <-limit.C:
			return
		}
	}
	if !s.lockSoon() {
		return
	}
	defer s.mu.Unlock()
	switch {
	case !s.isSettled() || s.client.Load() != c || !s.host.Movable() || s.keeper != nil && !s.keeper.Movable():
	case s.tap.tap != nil && s.isInRecord(): // the next capture could not tell what to mask in the rest
	case s.phase() == held:
		f(&s.host)
	case c.Movable():
		f(&s.host, c.Conn)
	}
}

// lockSoon gives up on a lock that a stalled write holds.
func (s *session) lockSoon() bool {
	for deadline := time.Now().Add(pauseTime); !s.mu.TryLock(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

// isSettled reports whether the session is in the middle of nothing that its snapshot leaves out.
// The caller holds its lock.
func (s *session) isSettled() bool {
	in := s.inspection.Load()
	switch {
	case s.phase() != relaying && s.phase() != held, s.silence.timer == nil: // it is not connected
	case s.replay != nil, !s.filter.Settled():
	case s.decoder != nil && s.decoder.InJob(): // its copy is being written here
	case in != nil && in.gate != nil && in.gate.Waiting():
	default:
		return true
	}
	return false
}

func (s *session) isInRecord() bool {
	return s.decoder.InRecord() || s.keeper != nil && s.keeper.InRecord()
}

// offer frees all that this process has of the session, if the new one takes it. The caller holds its lock.
func (s *session) offer(to *migrate.Old, snapshot json.RawMessage, conns ...*conn.Conn) {
	err := to.Offer(s, snapshot, conns...)
	now := time.Now()
	if _, refused := errors.AsType[migrate.RefusedError](err); refused {
		s.emit(now, &SessionStay{Reason: err.Error()})
	}
	if err != nil {
		return
	}
	if from, _ := s.change(state{phase: moved}); from.cause != nil { // it was ended during the offer
		s.server.shared.End(handover.End{Session: s.ID(), Outcome: from.cause.outcome, Reason: from.cause.reason, Message: from.message()})
	}
	defer s.server.unregister(s)
	s.seat.Release()
	s.stopTimers()
	if s.keeper != nil {
		s.keeper.Close()
	}
	s.tap.close(now)
	if s.published.Swap(nil) != nil {
		s.emit(now, &SessionMove{})
	}
}
