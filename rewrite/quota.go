package rewrite

import (
	"fmt"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A Quota counts one session against its rule's MaxSessions. Its methods must not block.
type Quota interface {
	// Take counts the session, and reports false if the rule has no room for it. It is called
	// for a rule with no limit too.
	Take(rule *policy.Rule, facts policy.Facts) bool
	// Release stops counting the session. The owner of the session must call it too, when the
	// session is over.
	Release()
}

func (n *Negotiation) takeQuota(rule *policy.Rule) bool {
	return n.cfg.Quota == nil || n.cfg.Quota.Take(rule, n.cfg.Facts)
}

func overLimit(rule *policy.Rule) *Refusal {
	reason := fmt.Sprintf("This address has %s already, which is the limit of rule %q. End one, and connect again.", plural.Of(rule.MaxSessions, "session"), rule.Name)
	return &Refusal{Outcome: decode.Refused, Reason: reason, Cause: RuleLimit}
}
