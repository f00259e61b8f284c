package proxy

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/signon"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/lobby"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

const (
	// maxTries is how many wrong passwords end a hold.
	maxTries = 3
	// maxProbes bounds the connections that one arrival puts to the test.
	maxProbes = 256
)

// A reception decides whether a client gets a held session. Handing one to the wrong
// person is worse than losing it, so every doubt leads to the password or to a new session.
type reception struct {
	*arrival
	session  *session // the client's own, should it need one
	rule     *policy.Rule
	facts    policy.Facts
	identity identity
}

// receive takes a client that may be returning through the lobby, and reports whether it
// has gone on to a held session.
func (s *session) receive(a *arrival) (resumed bool) {
	facts := a.facts(s.listener)
	facts.Unknown = policy.NeedTerminal | policy.NeedEnviron
	if a.refusal != nil || a.mute || s.listener.Raw || !s.policy.MayHold(facts) {
		return false
	}
	leave := s.server.roster.visit(facts)
	if leave == nil {
		return false
	}
	defer leave()
	var err error
	if a.visit, err = lobby.Receive(s.client.Load().conn(), s.policy.Limits.Handshake); err == nil {
		facts.Terminal, facts.User, facts.Device, facts.Unknown = a.visit.Terminal, a.visit.User, a.visit.Device, 0
		rule, _ := s.policy.Match(facts)
		if hold := s.policy.Holding(rule); hold != nil {
			r := &reception{a, s, rule, facts, s.server.roster.resolve(identityOf(hold.By, a.host, facts, a.visit.Claims))}
			resumed, err = r.decide()
		}
	}
	if errors.Is(err, io.EOF) {
		s.blame(decode.Client, decode.Closed, "The client closed the connection before it had a session.")
	} else if err != nil {
		s.blame(decode.Client, decode.Failed, "The client was lost before it had a session: "+cause(err).Error()+".")
	}
	if err != nil {
		s.abort(decode.Failed, "")
	}
	return resumed
}

func (r *reception) held() []*absence {
	held, _ := r.session.server.roster.find(r.identity)
	return held
}

func (r *reception) doubts(away *absence) bool {
	return r.session.server.roster.doubts(r.identity, away.session)
}

func (r *reception) decide() (resumed bool, err error) {
	const rounds = 3 // a rival may get there first, and be this client's own last attempt
	for range rounds {
		if len(r.held()) == 0 {
			r.probe("")
		}
		held := r.held()
		if len(held) == 0 {
			r.session.server.roster.meet(r.identity) // its session may never start, and its next try must not be trusted
			return false, nil
		}
		trusted := r.trusts(held[0])
		if trusted {
			resumed, err = r.offer(held[0])
		} else {
			resumed, err = r.challenge(held)
		}
		if resumed || err != nil {
			return resumed, err
		} else if !trusted || slices.Contains(r.held(), held[0]) && r.trusts(held[0]) {
			break
		}
	}
	r.makeWay()
	return false, nil
}

// probe finds out which of the identity's connections are dead, of those that user, unless
// empty, is signed on to. Those that were in use last come first.
func (r *reception) probe(user string) {
	_, attached := r.session.server.roster.find(r.identity)
	if user != "" || len(attached) > 1 { // a lone one at the sign-on screen, if dead, must not count as company
		attached = slices.DeleteFunc(attached, func(s *session) bool {
			info := s.published.Load()
			return info == nil || info.SignedOn == "" || info.SignedOn != cmp.Or(user, info.SignedOn)
		})
	}
	if len(attached) > maxProbes {
		slices.SortFunc(attached, func(a, b *session) int { return b.lastActive().Compare(a.lastActive()) })
	}
	var probes []<-chan struct{}
	for _, s := range attached[:min(len(attached), maxProbes)] {
		// Behind a shared address, this is most likely a colleague, who may only be roaming.
		if !r.session.server.roster.doubts(r.identity, s) || s.couldBeHeld() {
			probes = append(probes, s.client.Load().probe())
		}
	}
	for _, done := range probes {
		<-done
	}
}

// trusts reports whether the client needs no password. Both the session's rule and today's must agree.
func (r *reception) trusts(away *absence) bool {
	getsItAnyway := away.stored() && r.rule.SignOn != nil && r.rule.SignOn.User == away.logins[0].user
	soon := time.Since(away.lastSeen) < min(away.passwordAfter, r.rule.Audit.Hold.PasswordAfter)
	return (getsItAnyway || soon) && !r.doubts(away)
}

func (r *reception) offer(away *absence) (resumed bool, err error) {
	if ok, err := r.visit.Open(away.startup); !ok || err != nil {
		return false, err
	}
	var query []byte
	if away.query != nil {
		if query, err = r.visit.Query(); err != nil {
			return false, err
		}
	}
	return r.trusts(away) && r.resume(away, query, string(r.identity.By)), nil // the client may have taken its time
}

func (r *reception) resume(away *absence, query []byte, by string) bool {
	if !screen.Promises(query, away.query) {
		r.report(away, "the terminal can do less than the one that was lost")
		return false
	}
	return away.resume(r.session.client.Load(), r.arrival, by)
}

// challenge asks for a user and password until they are right, or the client is to have a new session.
func (r *reception) challenge(held []*absence) (resumed bool, err error) {
	held = slices.DeleteFunc(held, func(away *absence) bool {
		if !away.hasProof() {
			r.end(away, "A client returned that would have had to give the password, and the proxy never saw one.")
		}
		return !away.hasProof()
	})
	if len(held) == 0 {
		return false, nil
	}
	if ok, err := r.visit.Open(decode.Startup{Code: decode.CodeStarted, Device: r.visit.Device}); !ok || err != nil {
		return false, err
	}
	for wrong, message := 0, ""; wrong < maxTries && len(r.held()) > 0; wrong, message = wrong+1, "NO MATCH. TRY AGAIN" {
		try, err := r.visit.AskPassword(r.host.CCSID, message)
		if try == nil {
			return false, err
		}
		if away := r.check(try); away != nil {
			// Its answer also shows that the client has no more of that screen to send.
			query, err := r.visit.Query()
			for err == nil && away != nil {
				if resumed = r.resume(away, query, "password"); resumed || slices.Contains(r.held(), away) {
					break
				}
				away = r.check(try) // another window of the same user was quicker
			}
			return resumed, err
		}
	}
	return false, nil
}

// check returns the session that a try opens, or nil. Each try counts against one session.
func (r *reception) check(try *lobby.Try) *absence {
	away, proof := r.heldFor(try.User)
	if away == nil {
		r.probe(try.User)
		away, proof = r.heldFor(try.User)
	}
	if held := r.held(); away == nil && len(held) == 1 && !r.doubts(held[0]) {
		away = held[0] // a wrong user is wrong too, where nobody else is about
	}
	if away != nil && away.tries.Add(1) > maxTries { // side by side with others
		away, proof = nil, nil
	}
	switch right := proof.Matches(try.Password); {
	case right:
		away.tries.Add(-1)
		return away
	case away != nil:
		if r.report(away, "the user or the password is wrong"); away.wrong.Add(1) == maxTries {
			r.end(away, "A wrong password was given three times.")
		}
	}
	return nil
}

func (r *reception) heldFor(user string) (*absence, *signon.Proof) {
	for _, away := range r.held() {
		for _, l := range away.logins {
			if l.proof != nil && strings.EqualFold(l.user, user) {
				return away, l.proof
			}
		}
	}
	return nil, nil
}

func (r *reception) report(away *absence, reason string) {
	s := away.session
	s.join(func() {
		s.step(func(now time.Time, _ *rewrite.Output) {
			s.emit(now, &ResumeFailure{Client: r.client.String(), Reason: reason})
		})
	})
}

// makeWay ends a held session whose name or seat the client's new one needs. Others may
// be someone else's, and stay.
func (r *reception) makeWay() {
	name := r.visit.Device
	if r.rule.NamesDevice() {
		if pool, err := r.rule.Pool(r.facts); err == nil && pool.Len() == 1 {
			name = pool.Name(0)
		} else if err != nil || !pool.Optional() {
			name = ""
		}
	}
	for _, away := range r.held() {
		needsName := name != "" && away.startup.Device == name && !r.session.server.roster.isShared(r.identity, away.session)
		if needsName || r.overLimit != nil && !r.doubts(away) {
			r.end(away, "The client started a new session in its place.")
		}
	}
}

// end returns once the client's new session can have what the held one had.
func (r *reception) end(away *absence, reason string) {
	away.end(reason)
	select {
	case <-away.closed:
		time.Sleep(lease.TakeoverGrace)
	case <-time.After(lease.TakeoverWait):
	}
	if s, seats := r.session, &r.session.server.seats; r.overLimit != nil {
		seats.release(s)
		seats.claim(s)
		seats.claimAddress(s, r.client.Addr())
		s.client.Load().checkSeat(r.arrival)
	}
}
