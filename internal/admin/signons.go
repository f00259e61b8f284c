package admin

import (
	"errors"
	"net/http"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

func (s *Server) listSignOns(w http.ResponseWriter, r *http.Request) error {
	stopped, err := s.Proxy.StoppedSignOns(r.Context())
	list := api.SignOns{Stopped: []api.SignOn{}}
	for _, e := range stopped {
		list.Stopped = append(list.Stopped, api.SignOn{Host: e.Host, User: e.User, Since: e.Since, Code: e.Code, Reason: e.Reason})
	}
	if err != nil {
		list.Incomplete = err.Error()
	}
	return reply(w, http.StatusOK, list)
}

func (s *Server) allowSignOn(w http.ResponseWriter, r *http.Request) error {
	host, user := r.PathValue("host"), strings.ToUpper(r.PathValue("user"))
	err := s.Proxy.AllowSignOn(r.Context(), host, user)
	if errors.Is(err, proxy.ErrNotStopped) {
		return refuse(http.StatusNotFound, "%v", err)
	}
	s.emit(&allow{host, user, actorOf(r)})
	if errors.Is(err, lease.ErrUnwritten) {
		return refuse(http.StatusServiceUnavailable, "%v", err)
	}
	if err != nil {
		return refuse(http.StatusServiceUnavailable, "only this proxy has allowed it so far: %v", err)
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// allow says who let a stopped password be tried again.
type allow struct {
	host, profile string
	actor
}

func (*allow) EventName() string { return "admin.allow" }

func (e *allow) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("host", e.host)
	f.String("profile", e.profile)
	f.String("user", e.user)
	f.String("by", e.by)
	return decode.Info
}
