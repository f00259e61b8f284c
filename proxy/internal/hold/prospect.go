package hold

import (
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/dialog"
)

// A Prospect is what [Roster.Receive] would do with a client.
type Prospect struct {
	// Held is the session that the client would be offered, or nil if it would get a new session.
	Held *Hold
	// Password says that the client would be asked for the password first.
	Password bool
	// Probed has the ids of the sessions that the client could get if a probe found their connections
	// dead.
	Probed []string
}

// Foresee returns what would happen to a client, and changes nothing. rule must have hold.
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

// SessionID returns the id of the held session.
func (h *Hold) SessionID() string { return h.session.ID() }
