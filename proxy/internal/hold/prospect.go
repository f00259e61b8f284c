package hold

import (
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/dialog"
)

// A Prospect is what [Roster.Receive] would do with a client.
type Prospect struct {
	// Held is the session that it would be offered, or nil if it would get a new one.
	Held *Hold
	// Password says that it would be asked for that first.
	Password bool
	// Probed are the sessions that would be its own, should their connections prove dead.
	Probed []string
}

// Foresee returns a client's prospect, and changes nothing. rule must hold.
func (r *Roster) Foresee(rule *policy.Rule, host *policy.Host, facts policy.Facts, claims dialog.Claims) (p Prospect) {
	arrival := &reception{roster: r, rule: rule, facts: facts, identity: r.resolve(identityOf(rule.Audit.Hold.By, host, facts, claims))}
	held, attached := r.find(arrival.identity, arrival.mayBeRenamed())
	if len(held) > 0 && arrival.trusts(held[0]) {
		return Prospect{Held: held[0]}
	}
	for _, h := range held {
		if h.credentials.hashed().CannotAsk(arrival.storedUser()) == "" {
			return Prospect{Held: h, Password: true}
		}
	}
	for _, m := range attached {
		if m.identity == arrival.identity && !r.doubts(m.identity, m.session) && (m.credentials == nil || !m.credentials.empty()) {
			p.Probed = append(p.Probed, m.session.ID())
		}
	}
	return p
}

// SessionID returns that of the session that is held.
func (h *Hold) SessionID() string { return h.session.ID() }
