package admin

import (
	"errors"
	"maps"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/dissect/screenview"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// viewingGap is the pause after which another request for a screen counts as a new viewing, and is logged
// again.
const viewingGap = 15 * time.Second

func (s *Server) showScreen(w http.ResponseWriter, r *http.Request) error {
	id := strings.ToUpper(r.PathValue("id"))
	shown, state, err := s.Proxy.Screen(id)
	if errors.Is(err, proxy.ErrNotWatched) {
		return refuse(http.StatusForbidden, "%v", err)
	}
	status, isLive := s.Proxy.Session(id)
	if err != nil || !isLive {
		return refuse(http.StatusNotFound, "there is no live session %q", id)
	}
	e := watch{id, actorOf(r)}
	if s.viewings.begins(e, time.Now()) {
		s.emit(&e)
	}
	out := api.Screen{View: screenview.Of(shown), Locked: state.Locked, MessageLight: state.MessageLight}
	out.Session = s.liveSession(&status)
	out.BlockedUntil = s.blockedUntil(out.Session)
	if status.Outcome != "" {
		out.Ending = &api.Refusal{Outcome: string(status.Outcome), Reason: status.Reason}
	}
	for _, row := range shown.Rows {
		out.Rows = append(out.Rows, strings.TrimRight(row, " "))
	}
	return reply(w, http.StatusOK, out)
}

// viewings holds the time of the last request of each viewing that is under way.
type viewings struct {
	mu   sync.Mutex
	last map[watch]time.Time
}

func (v *viewings) begins(w watch, now time.Time) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	w.by = withoutPort(w.by)
	begins := now.Sub(v.last[w]) > viewingGap
	if v.last == nil {
		v.last = map[watch]time.Time{}
	} else if begins {
		maps.DeleteFunc(v.last, func(_ watch, at time.Time) bool { return now.Sub(at) > viewingGap })
	}
	v.last[w] = now
	return begins
}

// watch says who has begun to look at a session's screen.
type watch struct {
	session string
	actor
}

func (*watch) EventName() string { return "admin.watch" }

func (e *watch) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("session", e.session)
	f.String("user", e.user)
	f.String("by", e.by)
	return decode.Info
}
