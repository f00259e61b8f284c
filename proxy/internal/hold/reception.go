package hold

import (
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/accept"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/dialog"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/resume"
)

// maxProbes bounds how many connections are probed for one arriving client.
const maxProbes = 256

// A reception decides whether a client gets a held session. Handing one to the wrong
// person is worse than losing it, so every doubt leads to the password or to a new session.
type reception struct {
	roster   *Roster
	client   *accept.Client
	dialog   *dialog.Dialog
	rule     *policy.Rule
	facts    policy.Facts
	identity Identity
}

// Receive gives a held session to a client that has been through [dialog.Begin], if the client may
// have one. It reports whether it has done so, in which case that session owns the client's
// connection. After [dialog.ErrInterrupted] it may be called again.
func (r *Roster) Receive(c *accept.Client, d *dialog.Dialog) (resumed bool, err error) {
	facts := c.Facts()
	facts.Terminal, facts.User, facts.Device, facts.Password, facts.Unknown = d.Terminal, d.User, d.Device, d.Password, 0
	rule, _ := c.Policy.Match(facts)
	settings := c.Policy.Holding(rule)
	if settings == nil {
		return false, nil
	}
	identity := r.resolve(identityOf(settings.By, c.Host, facts, d.Claims))
	arrival := &reception{roster: r, client: c, dialog: d, rule: rule, facts: facts, identity: identity}
	return arrival.decide()
}

// mayBeRenamed reports whether the client may have asked for another device name last time. Some
// terminals ask for a new name at each connection, which the host never sees if the rule chooses the
// name.
func (r *reception) mayBeRenamed() bool {
	_, keepsOwnName := r.rule.OwnPool(r.facts)
	return !keepsOwnName && r.rule.NamesDevice()
}

// heldAsItIs returns the held sessions of the client's own identity.
func (r *reception) heldAsItIs() []*Hold {
	held, _ := r.roster.find(r.identity, false)
	return held
}

// held returns all the held sessions that may be the client's, those of its own identity first.
func (r *reception) held() []*Hold {
	held, _ := r.roster.find(r.identity, r.mayBeRenamed())
	return held
}

// doubts reports whether the client may well be someone other than the one who lost h.
func (r *reception) doubts(h *Hold) bool {
	return h.Identity != r.identity || r.roster.doubts(r.identity, h.session)
}

func (r *reception) storedUser() string {
	if r.rule.SignOn == nil {
		return ""
	}
	return r.rule.SignOn.User
}

// decide gives the client a held session if it may have one. Otherwise it ends the held sessions that
// are in the way of a new one.
func (r *reception) decide() (resumed bool, err error) {
	const rounds = 3 // another connection may get the session first, and may be this client's own earlier attempt
	for range rounds {
		if len(r.heldAsItIs()) == 0 {
			r.probe("")
		}
		if len(r.heldAsItIs()) == 0 {
			r.roster.noteClient(r.identity) // now, because its session may never start, and its next connection must not be trusted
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
	for _, h := range r.inTheWay() {
		r.end(h, "The client started a new session in its place.")
	}
	return false, nil
}

// probe finds out whether any connection that may have been this client's is dead, so that its session
// becomes held. If user is not empty, only the sessions that this user has signed on to are probed. If
// there are too many, those that were active last are chosen.
func (r *reception) probe(user string) {
	_, attached := r.roster.find(r.identity, r.mayBeRenamed())
	// Skip the sessions that nobody is signed on to, but not a lone one. If that one is dead and stays
	// listed, the identity would look shared.
	if user != "" || len(attached) > 1 {
		attached = slices.DeleteFunc(attached, func(m *member) bool {
			c := m.credentials
			return c != nil && (c.empty() || user != "" && !c.now().HasUser(user))
		})
	}
	if len(attached) > maxProbes {
		slices.SortFunc(attached, func(a, b *member) int { return b.session.LastActive().Compare(a.session.LastActive()) })
	}
	var probes []<-chan struct{}
	for _, m := range attached[:min(len(attached), maxProbes)] {
		// If the identity is shared, this is probably a colleague's session, whose client may only be
		// roaming. Such a session is probed only if it could be held.
		probes = append(probes, m.session.Probe(m.identity == r.identity && !r.roster.doubts(r.identity, m.session)))
	}
	for _, done := range probes {
		<-done
	}
}

// trusts reports whether the client needs no password.
func (r *reception) trusts(h *Hold) bool { return h.credentials.now().Trusts(r.returnTo(h)) }

// returnTo describes the client's return to h. It uses the shorter password_after of the held
// session's rule and the client's present rule.
func (r *reception) returnTo(h *Hold) resume.Return {
	return resume.Return{
		Away: time.Since(h.LastSeen), PasswordAfter: min(h.PasswordAfter, r.rule.Audit.Hold.PasswordAfter),
		Doubtful: r.doubts(h), StoredUser: r.storedUser(),
	}
}

// offer gives h to a client that needs no password.
func (r *reception) offer(h *Hold) (resumed bool, err error) {
	if ok, err := r.dialog.Open(h.Startup); !ok || err != nil {
		return false, err
	}
	var query []byte
	if h.Query != nil {
		if query, err = r.dialog.Query(); err != nil {
			return false, err
		}
	}
	stillTrusts := func(l *resume.List) bool { return l.Trusts(r.returnTo(h)) } // the client may have taken its time
	return r.resume(h, query, string(r.identity.By), stillTrusts), nil
}

func (r *reception) resume(h *Hold, query []byte, by string, mayHave func(*resume.List) bool) bool {
	if !screen.Promises(query, h.Query) {
		r.report(h, "the terminal can do less than the one that was lost")
		return false
	}
	c := r.client
	return h.session.Resume(h, Return{
		Conn: c.Conn, Address: c.Address, Cert: c.Cert, Listener: c.Listener.Name, KeepAlive: c.Listener.KeepAlive,
		Identity: r.identity, By: by, Received: r.dialog.Received, Transcript: r.dialog.Transcript,
	}, mayHave)
}

func (r *reception) report(h *Hold, reason string) { h.session.ReportFailure(r.client.Address, reason) }

// inTheWay returns the held sessions whose device name or slot the client's new session needs. Any
// other held session is left alone, since it may be someone else's.
func (r *reception) inTheWay() []*Hold {
	if r.client.Host.Closed != "" { // the client will get no new session
		return nil
	}
	name := r.dialog.Device
	if r.rule.NamesDevice() {
		if pool, err := r.rule.Pool(r.facts); err == nil && pool.Len() == 1 {
			name = pool.Name(0)
		} else if err != nil || !pool.Optional() {
			name = ""
		}
	}
	isFull := r.client.OverLimit != nil || r.client.Slot.Place.IsFull(r.rule, r.facts.Client)
	return slices.DeleteFunc(r.held(), func(h *Hold) bool {
		needsName := name != "" && h.Startup.Device == name && !r.roster.isShared(h.Identity, h.session)
		needsSlot := isFull && !r.doubts(h)
		return !needsName && !needsSlot
	})
}

// end ends a held session, and waits until its device name and its slot are free for the client.
func (r *reception) end(h *Hold, reason string) {
	h.session.EndHold(h, reason)
	select {
	case <-h.closed:
		time.Sleep(lease.TakeoverGrace)
	case <-time.After(lease.TakeoverWait):
	}
	r.client.TryLimitsAgain()
}
