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

// maxProbes bounds the connections that one arrival puts to the test.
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

// Receive reports whether a client that has introduced itself has gone on to a held session,
// which then has its connection. After [dialog.ErrInterrupted] it may be called again.
func (r *Roster) Receive(c *accept.Client, d *dialog.Dialog) (resumed bool, err error) {
	facts := c.Facts()
	facts.Terminal, facts.User, facts.Device, facts.Password, facts.Unknown = d.Terminal, d.User, d.Device, d.Password, 0
	rule, _ := c.Policy.Match(facts)
	settings := c.Policy.Holding(rule)
	if settings == nil {
		return false, nil
	}
	return (&reception{r, c, d, rule, facts, r.resolve(identityOf(settings.By, c.Host, facts, d.Claims))}).decide()
}

// mayBeRenamed reports whether the client may have asked for another device name last time.
// Some terminals count on at each connection, which the host never sees if the rule names them.
func (r *reception) mayBeRenamed() bool {
	_, keepsOwnName := r.rule.OwnPool(r.facts)
	return !keepsOwnName && r.rule.NamesDevice()
}

// heldAsItIs returns the held sessions of the client's own identity.
func (r *reception) heldAsItIs() []*Hold {
	held, _ := r.roster.find(r.identity, false)
	return held
}

// held returns all that may be the client's, those of its own identity first.
func (r *reception) held() []*Hold {
	held, _ := r.roster.find(r.identity, r.mayBeRenamed())
	return held
}

func (r *reception) doubts(h *Hold) bool {
	return h.Identity != r.identity || r.roster.doubts(r.identity, h.session)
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
			r.roster.meet(r.identity) // its session may never start, and its next try must not be trusted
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

// probe finds out which of the connections that may be the client's last are dead, of those
// that user, unless empty, has signed on to. Those that were in use last come first.
func (r *reception) probe(user string) {
	_, attached := r.roster.find(r.identity, r.mayBeRenamed())
	if user != "" || len(attached) > 1 { // a lone one at the sign-on screen, if dead, must not count as company
		attached = slices.DeleteFunc(attached, func(m *member) bool {
			c := m.credentials
			return c != nil && (c.empty() || user != "" && !c.now().Names(user))
		})
	}
	if len(attached) > maxProbes {
		slices.SortFunc(attached, func(a, b *member) int { return b.session.LastActive().Compare(a.session.LastActive()) })
	}
	var probes []<-chan struct{}
	for _, m := range attached[:min(len(attached), maxProbes)] {
		// Behind a shared address, this is most likely a colleague, who may only be roaming.
		probes = append(probes, m.session.Probe(m.identity == r.identity && !r.roster.doubts(r.identity, m.session)))
	}
	for _, done := range probes {
		<-done
	}
}

// trusts reports whether the client needs no password.
func (r *reception) trusts(h *Hold) bool { return h.credentials.now().Trusts(r.returnTo(h)) }

// returnTo describes the client. Both the session's rule and today's must trust it.
func (r *reception) returnTo(h *Hold) resume.Return {
	return resume.Return{
		Away: time.Since(h.LastSeen), PasswordAfter: min(h.PasswordAfter, r.rule.Audit.Hold.PasswordAfter),
		Doubtful: r.doubts(h), StoredUser: r.storedUser(),
	}
}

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

// inTheWay returns the held sessions whose name or seat a new one for the client needs.
// Others may be someone else's.
func (r *reception) inTheWay() []*Hold {
	if r.client.Host.Closed != "" { // there will be no new one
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
	isFull := r.client.OverLimit != nil || r.client.Seat.Place.IsFull(r.rule, r.facts.Client)
	return slices.DeleteFunc(r.held(), func(h *Hold) bool {
		needsName := name != "" && h.Startup.Device == name && !r.roster.isShared(h.Identity, h.session)
		needsSeat := isFull && !r.doubts(h)
		return !needsName && !needsSeat
	})
}

// end returns once the client's new session can have what the held one had.
func (r *reception) end(h *Hold, reason string) {
	h.session.EndHold(h, reason)
	select {
	case <-h.closed:
		time.Sleep(lease.TakeoverGrace)
	case <-time.After(lease.TakeoverWait):
	}
	r.client.TryLimitsAgain()
}
