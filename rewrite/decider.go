package rewrite

import (
	"fmt"
	"maps"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// maxQuestions bounds how often one client can have [Config].Decide called. It leaves room
// for an emulator that counts through its device names.
const maxQuestions = 2 * maxOffers

// DecideError says that [Config].Decide has failed, or has returned what no rule could say.
// The session is refused.
type DecideError struct{ Err error }

// EventName implements [decode.Event].
func (*DecideError) EventName() string { return "decide.error" }

// Describe implements [decode.Describer].
func (e *DecideError) Describe(s *decode.Session, f decode.Fields) decode.Severity {
	f.String("client", s.Client)
	f.Err(e.Err)
	return decode.Error
}

// A DecideRequest is a call of [Config].Decide.
type DecideRequest struct {
	Facts   policy.Facts
	program Decider
}

// A decider follows the calls of [Config].Decide. The answer for the client's complete facts
// makes the session's rule. Each later claim waits for an answer of its own, which can only
// let the claim pass or stop it.
type decider struct {
	pending *DecideRequest // nil unless an answer is awaited
	allowed []policy.Facts // those that the client may claim

	decision policy.Decision // the session's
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

// complete returns facts as Decide gets them.
func complete(facts policy.Facts) policy.Facts {
	facts.Unknown = 0
	return facts
}

// askForDecision asks about a client that no rule denies, once it has said all that it will.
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

// mustVet reports whether r goes through the queue, where vetClaims sees it.
func (n *Negotiation) mustVet(r *reply) bool {
	return n.decider != nil && (r.kind == terminalReply || r.kind == oldVarsReply)
}

// vetClaims asks about the first of the client's later claims that has had no answer. It
// reports whether the client's replies must wait.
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

// Where newClaim finds a claim, if not in the queue.
const (
	noClaim    = -1
	takenClaim = -2 // among the session's facts already, as a name that the proxy asked for is
)

// newClaim returns the first facts that the client has claimed and Decide has not seen, and
// the index of the reply that claims them. It passes over those that a rule denies.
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
		}
		if j := slices.IndexFunc(claims, isNew); j >= 0 {
			return claims[j], i
		}
	}
	return facts, noClaim
}

// takeDecision goes on from the caller's answer.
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
	case asked.Facts == complete(n.cfg.Facts): // or else the client has said more, and Decide is asked again
		d.Spares, d.Set = slices.Clone(d.Spares), maps.Clone(d.Set)
		*n.decider = decider{allowed: []policy.Facts{asked.Facts}, decision: d, matched: matched}
		n.apply(rule)
	}
}

// judgeClaim lets a later claim pass if the session already has all that d asks for. Any name
// of the program's will do, since a function may give a new one at each call.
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
