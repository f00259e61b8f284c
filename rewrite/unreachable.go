package rewrite

import (
	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/signon/substitute"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// lookForDenial handles a client whose host turned out to be unreachable before its rule was known. It
// asks the client what the host would have asked, so that if a rule denies the client, the client is
// shown that reason instead. It reports whether it is waiting for the client.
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
		// Some clients name their user only if there is a seed. No host will see a substitute made
		// from this one, so the session's id will do.
		x.client = prompted
		n.out.ToClient = substitute.AppendSeedRequest(n.out.ToClient, n.cfg.Session)
	default: // its answer is awaited, or it has no more to say
	}
}
