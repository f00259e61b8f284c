package proxy

import (
	"cmp"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// The session's lock is held for all of these but those that use the stores.

// negotiate gives the session its filter, which may refuse it at once. A refusal that is
// not nil comes before the words of any rule.
func (s *session) negotiate(facts policy.Facts, refusal *rewrite.Refusal, out *rewrite.Output) {
	if s.listener.Raw {
		s.filter = newRawFilter(s.Policy(), facts, out)
		return
	}
	s.speakTelnet(s.Policy().MayHold(facts))
	cfg := s.rewriting(facts)
	cfg.Refusal = refusal
	s.filter = rewrite.New(cfg, out)
}

func (s *session) rewriting(facts policy.Facts) rewrite.Config {
	cfg := rewrite.Config{
		Policy:       s.Policy(),
		Host:         s.target,
		Facts:        facts,
		Session:      s.ID(),
		Guard:        s.guard,
		Decide:       s.server.decide.within(s.server.stopping, s.Policy().Limits.Handshake),
		Quota:        s.seat.Place.On(s.target.Name),
		CallerServes: true,
		Deadline:     s.Policy().Limits.Handshake,
	}
	if s.Policy().Trial {
		cfg.Forecast = s.server.shared.Forecast.Session(s.target.Name, s.ID())
	}
	if s.keeper != nil {
		cfg.Witness = s
	}
	return cfg
}

// serve puts the negotiation's requests to the stores, which may take a second.
func (s *session) serve(requests rewrite.Requests) {
	s.mayWait()
	s.join(func() {
		answers := s.askStores(requests)
		s.step(func(_ time.Time, out *rewrite.Output) { s.filter.Answer(answers, out) })
	})
}

func (s *session) askStores(requests rewrite.Requests) rewrite.Answers {
	guard := s.guard
	if requests.SignOn != nil {
		guard = s.gatedGuard()
	}
	if requests != (rewrite.Requests{Decide: requests.Decide}) { // a slow decision must not keep the name from being freed
		s.stores.Lock()
		defer s.stores.Unlock()
	}
	return requests.Serve(s.access, guard)
}

func (s *session) giveUpName(last rewrite.Requests) {
	s.mayWait()
	s.stores.Lock()
	defer s.stores.Unlock()
	last.ServeRest(s.access)
	s.access.Release()
}

// Heard implements [rewrite.Witness].
func (s *session) Heard(vars decode.Vars) {
	if s.keeper != nil {
		s.keeper.Heard(vars)
	}
}

// answerForClient keeps from the client the questions that it has answered in its dialog.
func (s *session) answerForClient(out *rewrite.Output) {
	for done := 0; s.replay != nil && done < len(out.ToClient); {
		kept, answers := s.replay.Filter(out.ToClient[done:])
		out.ToClient = append(out.ToClient[:done], kept...)
		done = len(out.ToClient)
		if answers != nil {
			s.filter.FromClient(answers, out)
		}
		if s.replay.Done() {
			s.replay = nil
		}
	}
}

// keepTime has the filter ticked while it waits.
func (s *session) keepTime() {
	if s.ticker == nil && s.filter.Waiting() {
		s.ticker = s.after(rewrite.TickInterval, func(_ time.Time, out *rewrite.Output) {
			s.ticker = nil
			s.filter.Tick(out)
		})
	}
}

// noteClaims fills in what a refused client said, which never reached the decoder.
func (s *session) noteClaims() {
	info, facts := &s.info, s.filter.Facts()
	info.Terminal = cmp.Or(info.Terminal, facts.Terminal)
	info.Kind = cmp.Or(info.Kind, decode.KindOf(facts.Terminal))
	info.User = cmp.Or(info.User, facts.User)
}
