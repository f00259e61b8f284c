package proxy

import (
	"cmp"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// The session's lock is held for all of these but tick and serve.

// negotiate gives the session its filter, which may refuse it at once.
func (s *session) negotiate(a *arrival, facts policy.Facts, out *rewrite.Output) {
	if s.listener.Raw {
		s.filter = newRawFilter(s.policy, facts, out)
	} else {
		if facts.Unknown = policy.NeedTerminal | policy.NeedEnviron; s.policy.MayHold(facts) {
			s.keeper = newKeeper(s)
		}
		s.filter = rewrite.New(s.rewriting(a.host, facts), out)
	}
	if refusal := cmp.Or(a.overLimit, a.refusal); refusal != nil {
		s.filter.Refuse(*refusal, out)
	}
}

func (s *session) rewriting(host *policy.Host, facts policy.Facts) rewrite.Config {
	cfg := rewrite.Config{
		Policy:       s.policy,
		Host:         host,
		Facts:        facts,
		Session:      s.info.ID,
		Decide:       s.server.decide.within(s.server.stopping, s.policy.Limits.Handshake),
		Guard:        s.host.guard,
		CallerServes: true,
		Deadline:     s.policy.Limits.Handshake,
	}
	if s.keeper != nil {
		cfg.Witness = s
	}
	return cfg
}

// serve puts the negotiation's requests to the stores, which may take a second.
func (s *session) serve(requests rewrite.Requests) {
	s.join(func() {
		guard := s.host.guard
		if requests.SignOn != nil {
			guard = s.gatedGuard()
		}
		s.host.stores.Lock()
		answers := requests.Serve(&s.host.names, guard)
		s.host.stores.Unlock()
		s.step(func(_ time.Time, out *rewrite.Output) { s.filter.Answer(answers, out) })
	})
}

// Heard implements [rewrite.Witness].
func (s *session) Heard(vars decode.Vars) {
	if s.keeper != nil {
		s.keeper.heard(vars)
	}
}

// answerForClient keeps from the client the questions that it has answered in the lobby.
func (s *session) answerForClient(out *rewrite.Output) {
	for done := 0; s.replay != nil && done < len(out.ToClient); {
		kept, answers := s.replay.Filter(out.ToClient[done:])
		out.ToClient = append(out.ToClient[:done], kept...)
		if done = len(out.ToClient); answers != nil {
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
		s.ticker = time.AfterFunc(rewrite.TickInterval, s.tick)
	}
}

func (s *session) tick() {
	defer s.survive()
	s.step(func(_ time.Time, out *rewrite.Output) {
		s.ticker = nil
		s.filter.Tick(out)
	})
}

// noteClaims fills in what a refused client said, which never reached the decoder.
func (s *session) noteClaims() {
	info, facts := &s.info, s.filter.Facts()
	info.Terminal = cmp.Or(info.Terminal, facts.Terminal)
	info.Kind = cmp.Or(info.Kind, decode.KindOf(facts.Terminal))
	info.User = cmp.Or(info.User, facts.User)
}

func (s *session) endNegotiation() {
	if s.ticker != nil {
		s.ticker.Stop()
	}
	if s.filter != nil {
		s.noteClaims()
	}
}
