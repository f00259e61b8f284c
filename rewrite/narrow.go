package rewrite

import (
	"fmt"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Narrow has the negotiation go on under p, and let go of the policy that it had. p must be
// what [policy.Policy.Narrow] has made of that policy, for this client and its device name.
// Nothing changes in what the session does next. [Negotiation.Rule] may now return a copy
// of the rule, which the caller should keep in place of the old one.
//
// The negotiation must be settled. After an error it is as it was.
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
		rule, _ = matched.With(n.decider.decision) // which the same rule has taken before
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

// Device returns the device name that the proxy has chosen for the session, if it has.
func (n *Negotiation) Device() string {
	if n.editor == nil {
		return ""
	}
	return n.editor.device
}
