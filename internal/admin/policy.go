package admin

import (
	"encoding/json"
	"net/http"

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
	for _, ln := range st.policy.Listeners {
		out.Listeners = append(out.Listeners, api.Listener{Name: ln.Name, Listen: ln.Listen, Host: ln.Host.Name})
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
	outcome := (&forecast.Site{Policy: p}).Connect("", client)
	return reply(w, http.StatusOK, api.Explanation{Text: explain.Answer(p, client, outcome)})
}
