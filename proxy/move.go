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

// The methods in this file make a session a [migrate.Session].

// pauseTime is how long an upgrade waits for a session to pause. A session takes longer only if one
// peer has stopped reading, and then the other direction must not be kept waiting.
const pauseTime = 100 * time.Millisecond

// Entry implements [migrate.Session].
func (s *session) Entry() handover.Entry {
	entry := handover.Entry{ID: s.ID(), Started: s.started, Info: s.published.Load(), Counted: s.slot.Place.Counted()}
	entry.Admitted, entry.Address = s.slot.State()
	if st := s.state.Load(); st.cause != nil {
		entry.Ending = new(st.endRequest(s.ID()))
	}
	return entry
}

// endRequest returns the message that has another process end the session for the same cause.
// The session must be ending.
func (st *state) endRequest(id string) handover.End {
	return handover.End{Session: id, Outcome: st.cause.outcome, Reason: st.cause.reason, Message: st.message()}
}

// Move implements [migrate.Session].
func (s *session) Move(to *migrate.Old) {
	// If the client is at the password screen, interrupt the dialog, whose own goroutine then moves
	// the client. This is tried only once, because the client must start its passwords again after
	// each interruption.
	if d := s.dialog.Load(); d != nil && to.TakesClient(s.ID()) && d.Interrupt() {
		s.dialog.Store(nil)
		select {
		case <-d.over:
		case <-time.After(pauseTime):
		}
		return
	}
	s.tryTask(func() {
		s.whilePaused(func(conns ...*conn.Conn) {
			if state, err := s.snapshot(); err == nil {
				s.offer(to, state, conns...)
			}
		})
	})
}

// moveClient passes a client that may be returning to the new process of an upgrade, because that
// process gives out the held sessions. It reports whether the client has moved. d may be nil.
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

// whilePaused stops both readers and, once all that they have read is written, calls f with the
// session's open connections. f runs with the session's lock held. If the session cannot move at this
// moment, f is not called.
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
	if keeper != nil { // hash any passwords first, so that the pause is short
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
	keeperIsBusy := func() bool { return s.keeper != nil && !s.keeper.Movable() }
	switch {
	case !s.isSettled() || s.client.Load() != c || !s.host.Movable() || keeperIsBusy():
	case s.tap.tap != nil && s.isInRecord(): // the new process's capture could not mask the rest of the record
	case s.phase() == held:
		f(&s.host)
	case c.Movable():
		f(&s.host, c.Conn)
	}
}

// lockSoon tries to take the session's lock for up to pauseTime, and reports whether it has the lock.
// A stalled write may hold the lock for much longer.
func (s *session) lockSoon() bool {
	for deadline := time.Now().Add(pauseTime); !s.mu.TryLock(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

// isSettled reports whether a snapshot taken now would hold all of the session's state. The caller
// holds the session's lock.
func (s *session) isSettled() bool {
	in := s.inspection.Load()
	switch {
	case s.phase() != relaying && s.phase() != held:
	case s.silence.timer == nil: // the host is not connected yet
	case s.replay != nil, !s.filter.Settled(): // it is negotiating
	case s.decoder != nil && s.decoder.InJob(): // this process is writing the print job's files
	case in != nil && in.gate != nil && in.gate.Waiting():
	default:
		return true
	}
	return false
}

func (s *session) isInRecord() bool {
	return s.decoder.InRecord() || s.keeper != nil && s.keeper.InRecord()
}

// offer offers the session to the new process. If that process takes it, offer frees all that this
// process has of the session. The caller holds the session's lock.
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
		s.server.shared.End(from.endRequest(s.ID()))
	}
	defer s.server.unregister(s)
	s.slot.Release()
	s.stopTimers()
	if s.keeper != nil {
		s.keeper.Close()
	}
	s.tap.close(now)
	if s.published.Swap(nil) != nil {
		s.emit(now, &SessionMove{})
	}
}
