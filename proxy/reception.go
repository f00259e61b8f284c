package proxy

import (
	"errors"
	"io"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/lobby"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/resume"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// maxProbes bounds the connections that one arrival puts to the test.
const maxProbes = 256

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

// renamed returns the identities that the client may have had under another device name.
// Some terminals count on at each connection, which the host never sees if the rule names them.
func (r *reception) renamed() []identity {
	if _, keepsOwnName := r.rule.OwnPool(r.facts); keepsOwnName || !r.rule.NamesDevice() {
		return nil
	}
	return r.session.server.roster.renamed(r.identity)
}

// heldAsItIs returns the held sessions of the client's own identity.
func (r *reception) heldAsItIs() []*absence {
	held, _ := r.session.server.roster.find(r.identity)
	return held
}

// held returns all that may be the client's, those of its own identity first.
func (r *reception) held() []*absence {
	renamed, _ := r.session.server.roster.find(r.renamed()...)
	return append(r.heldAsItIs(), renamed...)
}

func (r *reception) doubts(away *absence) bool {
	return away.identity != r.identity || r.session.server.roster.doubts(r.identity, away.session)
}

func (r *reception) storedUser() string {
	if r.rule.SignOn == nil {
		return ""
	}
	return r.rule.SignOn.User
}

func (r *reception) decide() (resumed bool, err error) {
	const rounds = 3 // a rival may get there first, and be this client's own last attempt
	for range rounds {
		if len(r.heldAsItIs()) == 0 {
			r.probe("")
		}
		if len(r.heldAsItIs()) == 0 {
			r.session.server.roster.meet(r.identity) // its session may never start, and its next try must not be trusted
		}
		held := r.held()
		if len(held) == 0 {
			return false, nil
		}
		trusted := r.trusts(held[0])
		if trusted {
			resumed, err = r.offer(held[0])
		} else {
			resumed, err = r.challenge()
		}
		if resumed || err != nil {
			return resumed, err
		} else if !trusted || slices.Contains(r.held(), held[0]) && r.trusts(held[0]) {
			break
		}
	}
	for _, away := range r.inTheWay() {
		r.end(away, "The client started a new session in its place.")
	}
	return false, nil
}

// probe finds out which of the connections that may be the client's last are dead, of those
// that user, unless empty, has signed on to. Those that were in use last come first.
func (r *reception) probe(user string) {
	roster := &r.session.server.roster
	_, own := roster.find(r.identity)
	_, renamed := roster.find(r.renamed()...)
	attached := slices.Concat(own, renamed)
	if user != "" || len(attached) > 1 { // a lone one at the sign-on screen, if dead, must not count as company
		attached = slices.DeleteFunc(attached, func(s *session) bool {
			c := s.credentials.Load()
			return c.empty() || user != "" && !c.now().Names(user)
		})
	}
	if len(attached) > maxProbes {
		slices.SortFunc(attached, func(a, b *session) int { return b.lastActive().Compare(a.lastActive()) })
	}
	var probes []<-chan struct{}
	for _, s := range attached[:min(len(attached), maxProbes)] {
		// Behind a shared address, this is most likely a colleague, who may only be roaming.
		if !roster.doubts(r.identity, s) && slices.Contains(own, s) || s.couldBeHeld() {
			probes = append(probes, s.client.Load().probe())
		}
	}
	for _, done := range probes {
		<-done
	}
}

// trusts reports whether the client needs no password.
func (r *reception) trusts(away *absence) bool {
	return away.credentials.now().Trusts(r.returnTo(away))
}

// returnTo describes the client. Both the session's rule and today's must trust it.
func (r *reception) returnTo(away *absence) resume.Return {
	return resume.Return{
		Away: time.Since(away.lastSeen), PasswordAfter: min(away.passwordAfter, r.rule.Audit.Hold.PasswordAfter),
		Doubtful: r.doubts(away), StoredUser: r.storedUser(),
	}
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
	stillTrusts := func(l *resume.List) bool { return l.Trusts(r.returnTo(away)) } // the client may have taken its time
	return r.resume(away, query, string(r.identity.By), stillTrusts), nil
}

func (r *reception) resume(away *absence, query []byte, by string, mayHave func(*resume.List) bool) bool {
	if !screen.Promises(query, away.query) {
		r.report(away, "the terminal can do less than the one that was lost")
		return false
	}
	return away.resume(r, by, mayHave)
}

func (r *reception) report(away *absence, reason string) {
	s := away.session
	s.join(func() {
		s.step(func(now time.Time, _ *rewrite.Output) {
			s.emit(now, &ResumeFailure{Client: r.client.String(), Reason: reason})
		})
	})
}

// inTheWay returns the held sessions whose name or seat a new one for the client needs.
// Others may be someone else's.
func (r *reception) inTheWay() []*absence {
	name := r.visit.Device
	if r.rule.NamesDevice() {
		if pool, err := r.rule.Pool(r.facts); err == nil && pool.Len() == 1 {
			name = pool.Name(0)
		} else if err != nil || !pool.Optional() {
			name = ""
		}
	}
	return slices.DeleteFunc(r.held(), func(away *absence) bool {
		needsName := name != "" && away.startup.Device == name && !r.session.server.roster.isShared(away.identity, away.session)
		needsSeat := r.overLimit != nil && !r.doubts(away)
		return !needsName && !needsSeat
	})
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
