package rewrite

import (
	"fmt"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// lookForDenial is for a client whose host turned out to be unreachable before its rule was known.
// It asks what the host would have asked, so that a rule's own words can take the place of that
// refusal. It reports whether it is waiting for the client.
func (n *Negotiation) lookForDenial(late bool) (waits bool) {
	if !n.mayBeDenied {
		return false
	}
	rule, missing := n.cfg.Policy.Match(n.cfg.Facts)
	if missing&policy.NeedEnviron != 0 && !late && n.kind() != decode.Other {
		n.askEnviron()
		return true
	}
	n.mayBeDenied = false
	if missing == 0 && rule != nil && rule.Deny != "" {
		n.rule, n.refusal = rule, &Refusal{Outcome: decode.Denied, Reason: rule.Deny}
		n.out.Refusal = n.refusal
	}
	return false
}

// askEnviron takes a refused client one step towards giving its variables.
func (n *Negotiation) askEnviron() {
	switch x := &n.environ; x.client {
	case unasked:
		x.client = asked
		n.out.ToClient = decode.AppendNegotiation(n.out.ToClient, decode.DO, decode.OptionNewEnviron)
	case willing:
		// Some clients name their user only if there is a seed. No host will check what they make of this one.
		const variable, userVariable = "\x00", "\x03"
		request := fmt.Appendf(nil, "%s%s%8.8s%s%s", userVariable, decode.VarSeed, n.cfg.Session, variable, userVariable)
		x.client = prompted
		n.out.ToClient = decode.AppendSubnegotiation(n.out.ToClient, decode.OptionNewEnviron, decode.SEND, request)
	}
}
