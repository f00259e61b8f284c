package rewrite

import (
	"cmp"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// admit checks facts that the client gives after its rule was chosen, and reports whether they may
// pass. A session gets only one rule, so facts that would have led to another rule end the session.
func (n *Negotiation) admit(facts policy.Facts) bool {
	kindChanged := distinguishes(n.rule, n.decidedFor, facts.Terminal)
	if facts == n.cfg.Facts && !kindChanged || n.awaitsVerdict() {
		return true
	}
	rule, missing := n.cfg.Policy.Match(facts)
	switch {
	case missing == 0 && !kindChanged && (rule == n.matchedRule() || rule.Passive()):
		n.cfg.Facts = facts
		return true
	case rule != nil && rule.Deny != "":
		n.rule = rule
		n.refuseOrReport(decode.Denied, rule.Deny)
	default:
		n.refuseOrReport(decode.Refused, "The client changed its user, device name or terminal type to one that another rule governs.")
	}
	return false
}

// admitVars calls admit for every user and device name in vars. If there are two of either, the host
// may take either one.
func (n *Negotiation) admitVars(vars decode.Vars) bool {
	claims, tooMany := claimsIn(vars, n.cfg.Facts)
	if tooMany && (n.decider != nil || n.rulesReadClaims()) {
		n.refuseOrReport(decode.Refused, "The client gave many different users or device names at once.")
		return false
	}
	for _, facts := range claims {
		if !n.admit(facts) {
			return false
		}
	}
	n.cfg.Facts.User = cmp.Or(vars.Text(decode.VarUser), n.cfg.Facts.User)
	return true
}

// claimsIn returns a copy of facts for each pair of a user and a device name in vars. It looks at only
// a few of each, and reports whether there were too many.
func claimsIn(vars decode.Vars, facts policy.Facts) (all []policy.Facts, tooMany bool) {
	const maxClaims = 4
	claims := func(name, current string) []string {
		var texts []string
		for i := range vars {
			if text := vars[i : i+1].Text(name); text != "" && len(texts) <= maxClaims && !slices.Contains(texts, text) {
				texts = append(texts, text)
			}
		}
		if texts == nil {
			return []string{current}
		}
		return texts
	}
	users, devices := claims(decode.VarUser, facts.User), claims(decode.VarDevice, facts.Device)
	facts = facts.Claiming(vars)
	for _, facts.User = range users {
		for _, facts.Device = range devices {
			all = append(all, facts)
		}
	}
	return all, max(len(users), len(devices)) > maxClaims
}

// leadToAnotherRule reports whether vars would match another rule that changes something, but does not
// deny. admitVars would then refuse the session.
func (n *Negotiation) leadToAnotherRule(vars decode.Vars) bool {
	facts := n.cfg.Facts.Claiming(vars)
	rule, _ := n.cfg.Policy.Match(facts)
	return facts != n.cfg.Facts && rule != n.matchedRule() && !rule.Passive() && rule.Deny == ""
}

// rulesReadClaims reports whether the choice of this client's rule depends on its variables.
func (n *Negotiation) rulesReadClaims() bool {
	facts := n.cfg.Facts
	facts.Unknown |= policy.NeedEnviron
	_, missing := n.cfg.Policy.Match(facts)
	return missing != 0
}
