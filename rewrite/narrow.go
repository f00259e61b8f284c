package rewrite

import (
	"fmt"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Narrow makes the negotiation go on under p, so that the policy which it had can be freed. p must be
// the result of [policy.Policy.Narrow] on that policy, for this client and its device name. The
// session behaves as before. Afterwards [Negotiation.Rule] may return a copy of the rule, which the
// caller should keep in place of the old one.
//
// The negotiation must be settled. If Narrow returns an error, it has changed nothing.
func (n *Negotiation) Narrow(p *policy.Policy) error {
	if !n.Settled() {
		return errUnsettled
	}
	matched := n.matchedRule()
	if matched != nil {
		i := slices.Index(n.cfg.Policy.Rules, matched)
		if i >= len(p.Rules) || p.Rules[i].Name != matched.Name || p.Rules[i].Deny != matched.Deny {
			return errRuleMissing
		}
		matched = p.Rules[i]
	}
	rule := matched
	if n.decider != nil {
		rule, _ = matched.With(n.decider.decision) // cannot fail, since the same rule took this decision before
	}
	if e := n.editor; e != nil {
		if rule.DeviceMap.Row(e.device).Device != e.rule.DeviceMap.Row(e.device).Device {
			return fmt.Errorf("the narrowed policy lacks the row of device %s", e.device)
		}
		e.rule = rule
	}
	n.cfg.Policy, n.rule = p, rule
	if n.decider != nil {
		n.decider.matched = matched
	}
	return nil
}

// Device returns the device name that the proxy has chosen for the session. It is empty if the proxy
// has chosen none.
func (n *Negotiation) Device() string {
	if n.editor == nil {
		return ""
	}
	return n.editor.device
}
