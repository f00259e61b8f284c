package proxy

import (
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A Status is a live session at one moment.
type Status struct {
	decode.Session
	Started     time.Time
	LastActive  time.Time // when either side last sent anything
	ClientBytes int64     // sent by the client
	HostBytes   int64     // sent by the host
	Watchable   bool      // [Server.Screen] gives its screen
	// HeldSince and HeldUntil are zero unless the session is held, with no client.
	HeldSince, HeldUntil time.Time
	// Outcome and Reason are empty until the session's end is decided. A refused
	// client stays connected for a while after that, to read why.
	Outcome decode.Outcome
	Reason  string
}

// Sessions returns the sessions between their first event and their last, oldest
// first. It waits for none of them, so it also lists one that is stalled.
func (s *Server) Sessions() []Status {
	live := s.liveSessions()
	slices.SortFunc(live, func(a, b *session) int { return a.started.Compare(b.started) })
	all := make([]Status, 0, len(live))
	for _, sess := range live {
		if info := sess.published.Load(); info != nil {
			status := Status{
				Session:     *info,
				Started:     sess.started,
				LastActive:  sess.lastActive(),
				ClientBytes: sess.client.Load().received.Load(),
				HostBytes:   sess.host.received.Load(),
			}
			if in := sess.host.inspection.Load(); in != nil {
				status.Watchable = in.settings.Watch && info.Kind == decode.Display
			}
			if away := sess.away.Load(); away != nil {
				status.HeldSince, status.HeldUntil = away.since, away.until
			}
			if end := sess.end.Load(); end != nil {
				status.Outcome, status.Reason = end.Outcome, end.Reason
			}
			all = append(all, status)
		}
	}
	return all
}

func (s *session) lastActive() time.Time {
	return s.started.Add(time.Duration(s.watch.lastHeard.Load()))
}

// publish makes a change to the session's info visible to [Server.Sessions]. The
// caller holds the session's lock.
func (s *session) publish() {
	if last := s.published.Load(); last == nil || *last != s.info {
		s.published.Store(new(s.info))
	}
}
