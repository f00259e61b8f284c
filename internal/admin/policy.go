package admin

import (
	"context"
	"encoding/json"
	"net/http"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/alert"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/advise/explain"
	"github.com/tn5250proxy/tn5250proxy/internal/advise/forecast"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const maxQuestionSize = 64 << 10

func (s *Server) showPolicy(w http.ResponseWriter, _ *http.Request) error {
	st := s.state.Load()
	out := api.Policy{
		Path: st.policy.Path, Loaded: st.loaded, OK: st.failed.IsZero(), Failed: st.failed,
		Mistakes: sentences(st.mistakes), Warnings: sentences(st.policy.Warnings), Restart: orEmpty(st.restart),
		Rules: len(st.policy.Rules), Draining: s.draining.Load(), Trial: st.policy.Trial,
	}
	for _, ln := range s.Proxy.Listeners() {
		listener := api.Listener{Name: ln.Name, Listen: ln.Listen, Host: ln.Host.Name, Address: ln.Address, Closed: ln.Host.Closed}
		if ln.Err != nil {
			listener.Error = ln.Err.Error()
		}
		out.Listeners = append(out.Listeners, listener)
	}
	return reply(w, http.StatusOK, out)
}

func sentences(problems policy.Problems) []string {
	list := make([]string, len(problems))
	for i, p := range problems {
		list[i] = p.String()
	}
	return list
}

func (s *Server) explain(w http.ResponseWriter, r *http.Request) error {
	var q forecast.Question
	body := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxQuestionSize))
	if err := body.Decode(&q); err != nil {
		return refuse(http.StatusBadRequest, `the body must be JSON such as {"client": "10.20.0.9"}: %v`, err)
	}
	p := s.state.Load().policy
	client, err := q.Client(p)
	if err != nil {
		return refuse(http.StatusBadRequest, "%v", err)
	}
	ctx, cancel := context.WithTimeout(r.Context(), storeTime)
	defer cancel()
	outcome := s.foresee(ctx, p, s.Alerts.Record(time.Now()), client)
	return reply(w, http.StatusOK, api.Explanation{Text: explain.Answer(p, client, outcome), Result: explain.NewResult(p, client, outcome)})
}

// foresee returns what a client would get now.
func (s *Server) foresee(ctx context.Context, p *policy.Policy, record alert.Record, c forecast.Client) forecast.Outcome {
	o := s.Proxy.Foresee(ctx, p, c, forecast.Names{Store: s.Leases, Busy: record.BusyOn(c.Host.Name)})
	o.Unreachable = record.Unreachable(c.Host)
	return o
}
