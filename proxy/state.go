package proxy

import (
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/hold"
)

// A phase is a stage in a session's life.
type phase uint8

const (
	arriving phase = iota // the client is being identified, and may yet return to a held session
	relaying
	held   // its client is lost, and the keeper answers the host
	ending // the cause of its end is known, but a connection may still be open
	ended
	moved // it goes on in the new process
)

// successors lists, for each phase, the phases that may follow it.
var successors = [...][]phase{
	arriving: {relaying, ending, ended, moved},
	relaying: {held, ending, moved},
	held:     {relaying, ending, moved},
	ending:   {ended, moved},
	ended:    nil,
	moved:    nil,
}

// A state is a session's phase, with the details of that phase. It is replaced and never modified, so
// that it can be read without the session's lock.
type state struct {
	phase phase
	hold  *hold.Hold // while it is held
	cause *cause     // once it is ending
}

// A cause says why a session ends.
type cause struct {
	by      decode.Side
	outcome decode.Outcome
	reason  string
	refusal bool    // the client was refused, which replaces an earlier close or an unreachable host as the cause
	notice  *notice // nil unless a display is to be shown why
}

func (from *state) allows(to *state) bool {
	if from.phase == ending && to.phase == ending {
		return to.cause.refusal && (from.cause.outcome == decode.Closed || from.cause.outcome == decode.Unreachable)
	}
	return slices.Contains(successors[from.phase], to.phase)
}

// change is the only place where a session's state changes. It returns the previous state. If the new
// state may not follow that one, nothing changes.
func (s *session) change(to state) (from *state, changed bool) {
	for {
		from = s.state.Load()
		if !from.allows(&to) {
			return from, false
		}
		if s.state.CompareAndSwap(from, new(to)) {
			return from, true
		}
	}
}

func (s *session) phase() phase { return s.state.Load().phase }

// recordCause records why the session is ending, unless a cause has been recorded already.
func (s *session) recordCause(by decode.Side, outcome decode.Outcome, reason string) {
	s.change(state{phase: ending, cause: &cause{by: by, outcome: outcome, reason: reason}})
}

// isEndedByProxy reports whether the session is ending because the proxy chose to end it.
func (s *session) isEndedByProxy() bool {
	c := s.state.Load().cause
	return c != nil && c.by == decode.Proxy
}

// Abort ends the session now, and reports false if it has moved. It takes no lock that a
// stalled write could hold.
func (s *session) Abort(outcome decode.Outcome, reason string) bool {
	s.recordCause(decode.Proxy, outcome, reason)
	if s.phase() == moved {
		return false
	}
	s.host.Drop()
	s.client.Load().Drop()
	return true
}
