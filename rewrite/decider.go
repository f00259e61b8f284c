package rewrite

import (
	"fmt"
	"maps"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// maxQuestions bounds how many times Decide is called for one client. It leaves room for an emulator
// that tries a series of device names.
const maxQuestions = 2 * maxOffers

// DecideError says that [Config].Decide has failed, or has returned a decision that is not valid. The
// session is refused.
type DecideError struct{ Err error }

// EventName implements [decode.Event].
func (*DecideError) EventName() string { return "decide.error" }

// Describe implements [decode.Describer].
func (e *DecideError) Describe(s *decode.Session, f decode.Fields) decode.Severity {
	f.String("client", s.Client)
	f.Err(e.Err)
	return decode.Error
}

// A DecideRequest asks for a call of [Config].Decide with the given facts.
type DecideRequest struct {
	Facts   policy.Facts
	program Decider
}

// A decider is the state of a session's calls of [Config].Decide. The first answer, for the client's
// complete facts, makes the session's rule. If the client later gives other facts, those wait for an
// answer of their own, which can only let them pass or stop them.
type decider struct {
	pending *DecideRequest // nil unless an answer is awaited
	allowed []policy.Facts // the facts that Decide has allowed

	decision policy.Decision // the first decision, which made the session's rule
	matched  *policy.Rule    // the policy's rule, which the decision has changed
}

func (n *Negotiation) awaitsDecision() bool {
	return n.decider != nil && n.decider.pending != nil && n.phase < refusing
}

// matchedRule returns the rule of the policy that the session has matched.
func (n *Negotiation) matchedRule() *policy.Rule {
	if n.decider != nil {
		return n.decider.matched
	}
	return n.rule
}

// complete returns facts with nothing marked as unknown, which is how Decide gets them.
func complete(facts policy.Facts) policy.Facts {
	facts.Unknown = 0
	return facts
}

// askForDecision asks Decide about a client that no rule denies, once the client has sent all its
// facts.
func (n *Negotiation) askForDecision() {
	if n.knows(policy.NeedEnviron) && (n.knows(policy.NeedTerminal) || n.ignoresTerminal()) && !n.awaitsDecision() {
		n.ask(complete(n.cfg.Facts))
	}
}

func (n *Negotiation) ask(facts policy.Facts) {
	if len(n.decider.allowed) >= maxQuestions {
		n.refusef("The client changed its user, device name or terminal type too often.")
		return
	}
	n.decider.pending = &DecideRequest{facts, n.cfg.Decide}
	n.out.Requests.Decide = n.decider.pending
}

// mustVet reports whether r must go through the queue, so that vetClaims sees it.
func (n *Negotiation) mustVet(r *reply) bool {
	return n.decider != nil && (r.kind == terminalReply || r.kind == oldVarsReply)
}

// vetClaims asks Decide about the first of the client's later claims that Decide has not seen. It
// reports whether the client's replies must wait for the answer.
func (n *Negotiation) vetClaims() (wait bool) {
	if n.decider == nil || n.phase == deciding || n.phase >= refusing {
		return false
	}
	if !n.awaitsDecision() {
		if facts, index := n.newClaim(); index != noClaim {
			n.ask(facts)
		}
	}
	return n.awaitsDecision()
}

// These are the values of newClaim's index that are not positions in the queue.
const (
	noClaim    = -1
	takenClaim = -2 // the claim is in the session's facts already, such as a name that the proxy asked for
)

// newClaim returns the first facts that the client has claimed and Decide has not seen, and the index
// in the queue of the reply that claims them. It skips facts that a rule denies.
func (n *Negotiation) newClaim() (_ policy.Facts, index int) {
	isNew := func(facts policy.Facts) bool {
		if slices.Contains(n.decider.allowed, facts) {
			return false
		}
		rule, _ := n.cfg.Policy.Match(facts)
		return rule == nil || rule.Deny == ""
	}
	facts := complete(n.cfg.Facts)
	if isNew(facts) {
		return facts, takenClaim
	}
	for i, r := range n.queue.replies {
		var claims []policy.Facts
		switch r.kind {
		case terminalReply:
			facts.Terminal = r.terminal
			claims = []policy.Facts{facts}
		case varsReply, oldVarsReply:
			claims, _ = claimsIn(r.vars, facts)
			facts = claims[len(claims)-1]
		default: // the reply claims nothing
		}
		if j := slices.IndexFunc(claims, isNew); j >= 0 {
			return claims[j], i
		}
	}
	return facts, noClaim
}

// takeDecision acts on the result of a call of Decide.
func (n *Negotiation) takeDecision(asked *DecideRequest, d policy.Decision, err error) {
	if !n.awaitsDecision() { // the session has ended meanwhile
		return
	}
	n.decider.pending = nil
	if err != nil {
		n.out.report(&DecideError{err})
		n.refuse(Refusal{Outcome: decode.Failed, Reason: "The proxy could not decide on this session. Its log says why."})
		return
	}
	matched, _ := n.cfg.Policy.Match(asked.Facts)
	rule, err := matched.With(d)
	switch {
	case err != nil:
		n.out.report(&DecideError{err})
		n.refuse(Refusal{Outcome: decode.Failed, Reason: fmt.Sprintf("The proxy's decision on this session is not valid: %v.", err)})
	case d.Deny != "":
		n.rule = rule
		n.refuse(Refusal{Outcome: decode.Denied, Reason: rule.Deny})
	case n.phase != deciding:
		n.judgeClaim(asked.Facts, d)
	case asked.Facts == complete(n.cfg.Facts): // otherwise the client has said more since, and Decide is asked again
		d.Spares, d.Set = slices.Clone(d.Spares), maps.Clone(d.Set)
		*n.decider = decider{allowed: []policy.Facts{asked.Facts}, decision: d, matched: matched}
		n.apply(rule)
	}
}

// judgeClaim lets a later claim pass if the session already has all that the new decision d asks for.
// Any device name that Decide gave counts as a match, because a function may give a new name at each
// call.
func (n *Negotiation) judgeClaim(facts policy.Facts, d policy.Decision) {
	has := n.decider.decision
	agrees := d.Device == "" || has.Device != ""
	for name, value := range d.Set {
		own, isSet := has.Set[name]
		agrees = agrees && isSet && own == value
	}
	if agrees {
		n.decider.allowed = append(n.decider.allowed, facts)
		return
	}
	claimed, i := n.newClaim()
	if i >= 0 && claimed == facts && n.queue.replies[i].kind != terminalReply && n.pastVariables() {
		n.dropVars(n.queue.remove(i).vars, tooLateNote)
		return
	}
	n.refusef("The client changed its user, device name or terminal type to one that the proxy decides otherwise.")
}
