package admin

import (
	"context"
	"net/http"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/alert"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/advise/forecast"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
)

func (s *Server) listAlerts(w http.ResponseWriter, r *http.Request) error {
	ctx, cancel := context.WithTimeout(r.Context(), storeTime)
	defer cancel()
	st, now := s.state.Load(), time.Now()
	record := s.Alerts.Record(now)
	present := alert.State{
		Now: now, Record: record, Policy: st.policy, Loaded: st.loaded, Failed: st.failed, Draining: s.draining.Load(),
		Listeners: s.Proxy.Listeners(), Blocks: len(s.Proxy.Blocks()), UserBlocks: len(s.Proxy.UserBlocks()),
		Printers: s.History.Printers(), Store: s.StoreFault(ctx), Unlogged: s.Unlogged(),
		Foresee: func(c forecast.Client) forecast.Outcome { return s.foresee(ctx, st.policy, record, c) },
	}
	present.Stopped, _ = s.Proxy.StoppedSignOns(ctx) // a failing store has its own alert
	if s.Archive != nil {
		present.OnJob = s.Archive.Stalled()
		_, present.Spool = s.Archive.Find(spool.Query{}) // an empty query only checks that the archive can be read
	}
	return reply(w, http.StatusOK, api.Alerts{Alerts: orEmpty(alert.Decide(present))})
}
