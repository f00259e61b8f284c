package admin

import (
	"cmp"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/signon"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

const (
	// A session's history keeps its first events, which tell how it began, and its latest events.
	firstEvents, latestEvents = 8, 8
	// keptUsers bounds a session's recent users, and keptIDs the ids of the repeats that are folded into it.
	keptUsers, keptIDs = 4, 8
)

// A sessionHistory is what is remembered of one session. Its JSON is part of the hand-over's format.
type sessionHistory struct {
	Identifiers identifiers       `json:"Clues"`
	Events      []keptEvent       `json:",omitempty"`
	Omitted     int               `json:",omitempty"`
	Environs    []*decode.Environ `json:",omitempty"` // from before an upgrade
	Ended       *api.Session      `json:",omitempty"` // nil while it is live; replaced, never changed

	wasBusy bool // the host has said that a device name was in use
}

// identifiers are the names by which a search can find a session, and which are known only from its events.
type identifiers struct {
	AskedDevice string   `json:",omitempty"`
	ShownDevice string   `json:",omitempty"` // as the host chose it
	RecentUsers []string `json:",omitempty"` // replaced, never changed
	UserBlock   string   `json:",omitempty"`
}

func (c *identifiers) note(e decode.Event) {
	switch e := e.(type) {
	case *decode.Environ:
		if i := slices.IndexFunc(e.Vars, func(v decode.Setting) bool { return v.Name == decode.VarDevice }); i >= 0 {
			c.AskedDevice = cmp.Or(c.AskedDevice, e.Vars[i].Value)
		}
	case *proxy.DeviceShown:
		c.ShownDevice = e.Device
	case *audit.SignOn:
		c.RecentUsers, c.UserBlock = nil, ""
	case *audit.SignOff:
		c.noteUser(e.User)
	case *audit.Failure:
		c.noteUser(e.User)
	case *proxy.ProfileDenied:
		c.noteUser(e.User)
	case *proxy.UserBlocked:
		c.UserBlock = e.ID
	case *signon.Barred:
		c.UserBlock = e.Block
	}
}

func (c *identifiers) noteUser(user string) {
	if user != "" && !slices.Contains(c.RecentUsers, user) {
		c.RecentUsers = append(slices.Clone(last(c.RecentUsers, keptUsers-1)), user)
	}
}

func (c identifiers) addTo(s *api.Session) {
	s.AskedDevice, s.RecentUsers, s.UserBlock = c.AskedDevice, c.RecentUsers, c.UserBlock
	s.Device = cmp.Or(c.ShownDevice, s.Device)
}

func (st *sessionHistory) add(e keptEvent) {
	if len(st.Events) == firstEvents+latestEvents {
		st.Events = slices.Delete(st.Events, firstEvents, firstEvents+1)
		st.Omitted++
	}
	st.Events = append(st.Events, e)
}

// negotiation returns all the session's variables that are remembered, the oldest first.
func (st *sessionHistory) negotiation() []*decode.Environ {
	all := slices.Clone(st.Environs)
	for _, e := range st.Events {
		if e.own == nil {
			continue
		}
		if environ, ok := e.own.Event().(*decode.Environ); ok {
			all = append(all, environ)
		}
	}
	return all
}

func (st *sessionHistory) clone() *sessionHistory {
	c := *st
	c.Events = slices.Clone(st.Events)
	return &c
}

// traits returns the traits of a session, which must have ended.
func (st *sessionHistory) traits() traits {
	s := st.Ended
	names := append([]string{s.AskedDevice, s.Device, s.User, s.SignedOn, s.Cert, s.UserBlock}, s.RecentUsers...)
	return traits{withoutPort(s.Client), strings.Join(names, "\n"), s.HostName + "\n" + s.End.Outcome + "\n" + s.End.Reason}
}

func foldSessions(later **sessionHistory, earlier *sessionHistory) {
	s := *(*later).Ended // a copy, because readers may hold the original
	repeat := earlier.Ended
	s.Repeats += 1 + repeat.Repeats
	s.RepeatIDs = last(slices.Concat(repeat.RepeatIDs, []string{repeat.ID}, s.RepeatIDs), keptIDs)
	(*later).Ended = &s
}
