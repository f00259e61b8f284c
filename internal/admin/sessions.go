package admin

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

func (s *Server) listSessions(w http.ResponseWriter, r *http.Request) error {
	q, err := parseQuery(r, maxLimit)
	if err != nil {
		return err
	}
	var all []api.Session
	switch state := r.FormValue("state"); state {
	case "", "live":
		all = s.liveSessions()
	case "connected":
		all = slices.DeleteFunc(s.liveSessions(), isRefused)
	case "refused":
		all = slices.DeleteFunc(s.liveSessions(), func(s api.Session) bool { return !isRefused(s) })
	case "held":
		all = slices.DeleteFunc(s.liveSessions(), func(s api.Session) bool { return s.Hold == nil })
	case "ended":
		all = s.History.endedSessions(&s.History.closed, &s.History.failed)
	case "closed":
		all = s.History.endedSessions(&s.History.closed)
	case "trouble":
		all = s.History.endedSessions(&s.History.failed)
	default:
		return refuse(http.StatusBadRequest, "state must be live, connected, refused, held, ended, closed or trouble")
	}
	list := api.Sessions{Total: len(all)}
	if name := r.FormValue("host"); name != "" {
		host, err := s.hostNamed(name, s.Proxy.Sessions())
		if err != nil {
			return err
		}
		all = slices.DeleteFunc(all, func(s api.Session) bool { return s.HostName != host })
	}
	list.Sessions, list.Matched = search(q, all, func(s api.Session) []string {
		texts := append(namesOf(s), s.Rule, s.Terminal)
		if s.Hold != nil {
			texts = append(texts, "held")
		}
		if s.End != nil {
			texts = append(texts, s.End.Outcome, s.End.Reason)
		}
		if s.Refusal != nil {
			texts = append(texts, s.Refusal.Outcome, s.Refusal.Reason)
		}
		return texts
	})
	return reply(w, http.StatusOK, list)
}

// namesOf returns the texts by which a person who calls the help desk may identify a session.
func namesOf(s api.Session) []string {
	return slices.Concat([]string{s.ID, s.Client, s.Device, s.AskedDevice, s.User, s.SignedOn, s.Cert}, s.RecentUsers, s.RepeatIDs)
}

func (s *Server) showSession(w http.ResponseWriter, r *http.Request) error {
	id := strings.ToUpper(r.PathValue("id"))
	status, isLive := s.Proxy.Session(id) // before the history, so that a session that ends just now is in one of the two
	st, _ := s.History.session(id)
	detail := api.SessionDetail{Events: asLogged(st.Events), EventsOmitted: st.Omitted}
	switch {
	case st.Ended != nil:
		detail.Session = *st.Ended
	case isLive:
		detail.Session = s.liveSession(&status)
	case len(st.Events) > 0: // its last event is on its way
		detail.ID = id
	default:
		return refuse(http.StatusNotFound, "there is no session %q, live or lately ended", id)
	}
	detail.Variables, detail.Notes = compare(st.negotiation(), detail.Device)
	return reply(w, http.StatusOK, detail)
}

func sessionFrom(s *decode.Session) api.Session {
	return api.Session{
		ID: s.ID, Client: s.Client, Host: s.Host, HostName: s.HostName, Listener: s.Listener, Rule: s.Rule, Cert: s.Cert,
		Terminal: s.Terminal, Kind: s.Kind.String(), Device: s.Device, User: s.User, SignedOn: s.SignedOn,
	}
}

// isRefused reports whether a live session has been turned away, and stays open only so that its user can read
// why.
func isRefused(s api.Session) bool { return s.Refusal != nil }

// liveSessions returns the live sessions, the newest first.
func (s *Server) liveSessions() (all []api.Session) {
	for _, status := range slices.Backward(s.Proxy.Sessions()) {
		all = append(all, s.liveSession(&status))
	}
	return all
}

func (s *Server) liveSession(status *proxy.Status) api.Session {
	out := sessionFrom(&status.Session)
	s.History.identifiersOf(status.ID).addTo(&out)
	out.Watchable, out.Version = status.Watchable, versionOf(status)
	out.Started, out.LastActivity = status.Started, status.LastActive
	out.ClientBytes, out.HostBytes = status.ClientBytes, status.HostBytes
	if !status.HeldUntil.IsZero() {
		out.Hold = &api.Hold{Since: status.HeldSince, Until: status.HeldUntil}
	}
	o := status.Outcome
	isTurnedAway := o != "" && o != decode.Closed && o != decode.Stopped
	if isTurnedAway || status.Message != "" {
		out.Refusal = &api.Refusal{Outcome: string(o), Reason: status.Reason}
	}
	return out
}

func endedSession(at time.Time, s *decode.Session, end *decode.SessionEnd) *api.Session {
	out := sessionFrom(s)
	out.Started, out.ClientBytes, out.HostBytes = at.Add(-end.Duration), end.ClientBytes, end.HostBytes
	out.End = &api.End{At: at, ClosedBy: end.ClosedBy.String(), Outcome: string(end.Outcome), Reason: end.Reason}
	return &out
}

// compare lists, for each variable, what the client last asked for and what the host last got. If the proxy
// set DEVNAME, the session's device replaces the value in the events, because collisions may have changed the
// name since.
func compare(environs []*decode.Environ, device string) (vars []api.Variable, notes []string) {
	named := func(name string) *api.Variable {
		i := slices.IndexFunc(vars, func(v api.Variable) bool { return v.Name == name })
		if i < 0 {
			i = len(vars)
			vars = append(vars, api.Variable{Name: name, Change: api.Added})
		}
		return &vars[i]
	}
	for _, environ := range environs {
		for _, sent := range environ.Vars {
			*named(sent.Name) = api.Variable{Name: sent.Name, Asked: sent.Value, Got: sent.Value, Change: api.Kept}
		}
		for _, name := range environ.Removed {
			v := named(name)
			v.Got, v.Change = "", api.Removed
		}
		for _, changed := range environ.Changed {
			v := named(changed.Name)
			v.Got = changed.Value
			if v.Change != api.Added {
				v.Change = api.Replaced
			}
			if v.Name == decode.VarDevice && device != "" {
				v.Got = device
			}
		}
		for _, note := range environ.Notes {
			if !slices.Contains(notes, note) {
				notes = append(notes, note)
			}
		}
	}
	return orEmpty(vars), orEmpty(notes)
}
