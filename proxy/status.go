package proxy

import (
	"cmp"
	"maps"
	"net"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/migrate"
)

// A Status describes a live session at one moment.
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
	// Message is the text that a session ended by [Server.Dismiss] is showing to its client.
	Message string
}

// Sessions returns every session that has started and not yet ended, oldest first. It does not wait
// for any session, so a stalled session is listed too.
func (s *Server) Sessions() []Status {
	byID := map[string]Status{}
	for _, r := range s.shared.Remotes() { // these come first, so that a session which moves meanwhile is not missed
		if entry := r.Entry(); entry.Info != nil {
			byID[r.ID()] = remoteStatus(r, entry)
		}
	}
	for _, sess := range s.liveSessions() {
		if info := sess.published.Load(); info != nil {
			byID[info.ID] = sess.status(info)
		}
	}
	all := slices.AppendSeq(make([]Status, 0, len(byID)), maps.Values(byID))
	slices.SortFunc(all, func(a, b Status) int { return a.Started.Compare(b.Started) })
	return all
}

// Session returns the status of the live session with the given id, and reports whether there is one.
func (s *Server) Session(id string) (_ Status, ok bool) {
	remote, isRemote := s.shared.Find(id).(*migrate.Remote) // first, as in Sessions
	if sess := s.session(id); sess != nil {
		if info := sess.published.Load(); info != nil {
			return sess.status(info), true
		}
	}
	if isRemote && remote.Entry().Info != nil {
		return remoteStatus(remote, remote.Entry()), true
	}
	return Status{}, false
}

func (s *session) status(info *decode.Session) Status {
	status := Status{
		Session: *info, Started: s.started, LastActive: s.LastActive(),
		ClientBytes: s.client.Load().Received.Load(), HostBytes: s.host.Received.Load(),
	}
	if in := s.inspection.Load(); in != nil {
		status.Watchable = in.settings.Watch && info.Kind == decode.Display
	}
	if st := s.state.Load(); st.hold != nil {
		status.HeldSince, status.HeldUntil = st.hold.Since, st.hold.Until
	} else if st.cause != nil {
		status.Outcome, status.Reason, status.Message = st.cause.outcome, st.cause.reason, st.message()
	}
	return status
}

// remoteStatus is what is known of a session that is still in the old process.
func remoteStatus(r *migrate.Remote, entry handover.Entry) Status {
	status := Status{Session: *entry.Info, Started: entry.Started, LastActive: entry.Started}
	if status.HostName == "" {
		status.HostName = hostNameOf(entry.Info, r.Policy())
	}
	if end := cmp.Or(entry.Ending, r.Ending()); end != nil {
		status.Outcome, status.Reason, status.Message = end.Outcome, end.Reason, end.Message
	}
	return status
}

// hostNameOf finds the policy's name for the host of a session that came from an earlier release,
// which sends only the host's address. On a raw listener the port differs from the policy's, so only
// the machine is compared.
func hostNameOf(info *decode.Session, p *policy.Policy) string {
	candidates, raw := slices.Collect(maps.Values(p.Hosts)), false
	for _, l := range p.Listeners {
		if l.Name == info.Listener {
			candidates, raw = l.Hosts, l.Raw
		}
	}
	machine, _, _ := net.SplitHostPort(info.Host)
	isItsAddress := func(address string) bool {
		name, _, _ := net.SplitHostPort(address)
		return address == info.Host || raw && name == machine
	}
	for _, host := range candidates {
		if slices.ContainsFunc(host.Addresses(), isItsAddress) {
			return host.Name
		}
	}
	return ""
}

// publish makes a change to the session's info visible to [Server.Sessions]. The
// caller holds the session's lock.
func (s *session) publish() {
	if last := s.published.Load(); last == nil || *last != s.info {
		s.published.Store(new(s.info))
	}
}
