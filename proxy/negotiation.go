package proxy

import (
	"cmp"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// The caller of each method in this file holds the session's lock, except for the three methods that
// use the stores: serve, askStores and releaseName.

// negotiate gives the session its filter, which may refuse the client at once. If refusal is not nil,
// the client is refused for that reason, whatever the rules say.
func (s *session) negotiate(facts policy.Facts, refusal *rewrite.Refusal, out *rewrite.Output) {
	if s.listener.Raw {
		s.filter = newRawFilter(s.Policy(), facts, out)
		return
	}
	s.startDecoding(s.Policy().MayHold(facts))
	cfg := s.rewriteConfig(facts)
	cfg.Refusal = refusal
	s.filter = rewrite.New(cfg, out)
}

// rewriteConfig returns the configuration for the session's negotiation.
func (s *session) rewriteConfig(facts policy.Facts) rewrite.Config {
	cfg := rewrite.Config{
		Policy:       s.Policy(),
		Host:         s.target,
		Facts:        facts,
		Session:      s.ID(),
		Guard:        s.guard,
		Decide:       s.server.decide.within(s.server.stopping, s.Policy().Limits.Handshake),
		Quota:        s.slot.Place.On(s.target.Name),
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

// serve passes the negotiation's requests to the stores, which may take a second, and then gives the
// negotiation their answers.
func (s *session) serve(requests rewrite.Requests) {
	s.mayWait()
	s.tryTask(func() {
		answers := s.askStores(requests)
		s.step(func(_ time.Time, out *rewrite.Output) { s.filter.Answer(answers, out) })
	})
}

func (s *session) askStores(requests rewrite.Requests) rewrite.Answers {
	guard := s.guard
	if requests.SignOn != nil {
		guard = s.gatedGuard()
	}
	// A slow Decide must not hold the lock, or it would keep the device name from being released.
	usesStores := requests != rewrite.Requests{Decide: requests.Decide}
	if usesStores {
		s.stores.Lock()
		defer s.stores.Unlock()
	}
	return requests.Serve(s.access, guard)
}

// releaseName releases the session's device name. If last asks for the name to be rested, that is done
// first.
func (s *session) releaseName(last rewrite.Requests) {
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

// answerForClient removes from out the host's questions that the client has already answered in its
// dialog, and gives the filter those earlier answers.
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

// scheduleTick schedules the filter's next tick, if the filter is waiting for something.
func (s *session) scheduleTick() {
	if s.ticker == nil && s.filter.Waiting() {
		s.ticker = s.after(rewrite.TickInterval, func(_ time.Time, out *rewrite.Output) {
			s.ticker = nil
			s.filter.Tick(out)
		})
	}
}

// fillInClientInfo fills in the terminal type and user of a refused client. The decoder does not have them,
// because they never reached the host.
func (s *session) fillInClientInfo() {
	info, facts := &s.info, s.filter.Facts()
	info.Terminal = cmp.Or(info.Terminal, facts.Terminal)
	info.Kind = cmp.Or(info.Kind, decode.KindOf(facts.Terminal))
	info.User = cmp.Or(info.User, facts.User)
}
