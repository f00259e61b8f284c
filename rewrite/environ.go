package rewrite

import (
	"bytes"
	"cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const takesNoVariables = "The host does not take NEW-ENVIRON variables, so rule %q cannot be applied."

// environ is the state of NEW-ENVIRON (RFC 1572). The two sides may see it differently, because the
// proxy answers the host in place of a client that does not take part.
type environ struct {
	client   stage
	option   optionState
	exchange exchangeState
	speaker  speaker
	// requests counts the host's SENDs that have had no answer.
	requests int32
	// seed is the host's latest seed. seedBefore is kept because a reply to it may still be on its
	// way.
	seed, seedBefore *[8]byte
	// withheld has the host's messages that the client did not get, because the proxy was speaking for
	// it.
	withheld struct{ do, send []byte }

	codePage int // the client's code page, for a refusal screen; zero if it has named none
	doubts   decode.Doubts
}

// An optionState is the state of the NEW-ENVIRON option as the host sees it.
type optionState uint8

const (
	unmentioned optionState = iota
	invited                 // the host has said DO
	offered                 // the host has been sent WILL
	enabled                 // both of those
	turnedDown              // the host has been sent WONT
	withdrawing             // the host has said DONT, and awaits WONT
	declined                // the host has said DONT
)

// An exchangeState says whether the host has had the session's variables.
type exchangeState uint8

const (
	unexchanged exchangeState = iota
	exchanged
	forgone // the host did not ask for them, and the proxy has stopped waiting
)

// A speaker says who answers the host's NEW-ENVIRON questions.
type speaker uint8

const (
	clientSpeaks speaker = iota
	proxySpeaks
)

// hostOffers reports whether the host has asked for the option, and has not taken that back.
func (x *environ) hostOffers() bool {
	return x.option == invited || x.option == enabled || x.option == turnedDown
}

func (x *environ) hostHasWill() bool { return x.option == offered || x.option == enabled }

// noteSent records that the host has been sent a WILL or a WONT.
func (x *environ) noteSent(c decode.Command) {
	switch {
	case c == decode.WILL && x.hostOffers():
		x.option = enabled
	case c == decode.WILL:
		x.option = offered
	case x.hostOffers():
		x.option = turnedDown
	case x.option == withdrawing:
		x.option = declined
	case x.option == offered:
		x.option = unmentioned
	}
}

func (n *Negotiation) tellHost(c decode.Command) {
	n.environ.noteSent(c)
	n.out.ToHost = decode.AppendNegotiation(n.out.ToHost, c, decode.OptionNewEnviron)
}

// learnEnviron records the client's last stage, after which its variables count as known.
func (n *Negotiation) learnEnviron(s stage) {
	n.environ.client = s
	n.cfg.Facts.Unknown &^= policy.NeedEnviron
}

func (n *Negotiation) hearEnvironOption(r *reply) {
	x := &n.environ
	switch {
	case r.Option != decode.OptionNewEnviron:
		return
	case r.Command == decode.WILL && x.speaker == proxySpeaks:
		r.kind = environWill
		n.handBack(r)
	case r.Command == decode.WILL:
		r.kind = environWill
		if x.client < willing || x.client == absent {
			x.client = willing
		}
		if x.client == willing && x.requests > 0 { // the host sent SEND without waiting for this WILL
			x.client = prompted
		}
	case r.Command == decode.WONT:
		r.kind = environWont
		r.withdraws = x.client >= willing && x.client != absent
		n.learnEnviron(absent)
	default:
		return
	}
	n.client.spoke = true
}

// handBack lets a client speak for itself, when it says WILL after the proxy has begun to speak for
// it. The client is sent the host's messages that it missed, because it may be waiting for them.
func (n *Negotiation) handBack(will *reply) {
	x := &n.environ
	x.speaker, x.client = clientSpeaks, willing
	if x.withheld.send != nil {
		x.client = prompted
	}
	n.out.ToClient = append(append(n.out.ToClient, x.withheld.do...), x.withheld.send...)
	x.withheld.do, x.withheld.send = nil, nil
	if x.hostHasWill() {
		will.kind = consumed
	}
}

// hearVars takes in an IS or INFO from the client. It ignores any other subnegotiation.
func (n *Negotiation) hearVars(r *reply) {
	x, facts := &n.environ, &n.cfg.Facts
	r.Data = bytes.Clone(r.Data) // the reply may be held
	vars, ok := r.EnvironAfter(x.seed, x.seedBefore)
	if !ok {
		return
	}
	x.doubts.Mark(vars)
	if n.cfg.Witness != nil {
		n.cfg.Witness.Heard(vars)
	}
	r.kind, r.vars = varsReply, vars
	if r.Option == decode.OptionOldEnviron {
		r.kind = oldVarsReply
	}
	n.client.spoke = true
	x.codePage = cmp.Or(vars.CodePage(), x.codePage)

	_, isIS := r.Subnegotiation(decode.OptionNewEnviron, decode.IS)
	if isIS && n.asksClientForName() {
		r.kind = consumed
		n.hearName(vars.Text(decode.VarDevice))
		return
	}
	if n.phase == deciding || n.phase >= refusing || !n.knows(policy.NeedEnviron) {
		facts.Learn(vars)
	}
	switch {
	case isIS && x.client != absent && (x.requests > 0 || x.client == prompted):
		n.learnEnviron(answered)
	case facts.User != "" && facts.Device != "" && (facts.Password != policy.NoPassword || !n.cfg.Policy.MatchesOn("password")):
		// The answer to a SEND could add nothing that rules match on.
		facts.Unknown &^= policy.NeedEnviron
	}
}

// takesEnvironMessage follows a NEW-ENVIRON message from the host, and reports whether the message
// must be kept from the client.
func (n *Negotiation) takesEnvironMessage(t decode.Token) bool {
	x := &n.environ
	if body, isSend := t.Subnegotiation(decode.OptionNewEnviron, decode.SEND); isSend {
		return n.takesSend(t, decode.ParseEnvironRequest(body))
	}
	switch t.Command {
	case decode.DO:
		n.host.spoke = true
		if x.client == unasked || x.speaker == clientSpeaks && x.option >= withdrawing {
			x.client = asked
		} else if x.speaker == proxySpeaks {
			x.withheld.do = bytes.Clone(t.Raw)
		}
		if x.hostHasWill() {
			x.option = enabled
		} else {
			x.option = invited
		}
	case decode.DONT:
		n.hostSaysDont()
	default:
		return false
	}
	return x.speaker == proxySpeaks
}

func (n *Negotiation) hostSaysDont() {
	x := &n.environ
	if x.option == enabled {
		x.option = withdrawing
	} else {
		x.option = declined
	}
	x.requests = 0
	x.withheld.do, x.withheld.send = nil, nil
	n.learnEnviron(absent)
	if x.speaker == proxySpeaks && x.option == withdrawing {
		n.tellHost(decode.WONT)
	}
}

// takesSend follows the host's SEND, and reports whether it must be kept from the client.
func (n *Negotiation) takesSend(t decode.Token, request decode.EnvironRequest) bool {
	x := &n.environ
	n.host.spoke = true
	isNewSeed := request.Seed != nil && x.seed != nil && *request.Seed != *x.seed
	if isNewSeed {
		x.seedBefore = x.seed
	}
	x.seed = cmp.Or(request.Seed, x.seed)
	switch {
	case x.exchange != exchanged:
	case n.trial != nil:
		n.trial.asked = request.AsksForDevice()
	case n.editor == nil:
	case request.AsksForDevice():
		if n.takeCollision() {
			return true
		}
	case n.watchesStartup() && (addsVars(n.rule, n.cfg.Facts.Terminal) || x.client == silent || isNewSeed && n.editor.madeSubstitute):
		// The host may wait for this answer too, and a substitute is valid only with the host's latest
		// seed.
		n.phase = answerDue
	}
	x.requests++
	switch {
	case x.speaker == proxySpeaks:
		x.withheld.send = bytes.Clone(t.Raw)
		return true
	case x.client >= willing && x.client != absent && n.client.state == open:
		x.client = prompted
	}
	return false
}

// hostSkipsEnviron reports whether the host may have got as far as it can without
// having offered NEW-ENVIRON (RFC 2877 §2).
func (n *Negotiation) hostSkipsEnviron() bool {
	return n.gated() && n.environ.option == unmentioned && n.host.spoke && n.hostHasReachedDevice()
}

// stopAwaitingEnviron concludes that the host will not ask the client for its variables.
func (n *Negotiation) stopAwaitingEnviron() {
	if n.environ.client == unasked {
		n.learnEnviron(absent)
	}
	if n.phase == answerDue && !requiresVars(n.rule, n.cfg.Facts.Terminal) {
		n.giveUpOnVars()
	}
}

// agreeForClient agrees to NEW-ENVIRON in the client's place, if the rule needs the option and the
// client will not use it.
func (n *Negotiation) agreeForClient() {
	x := &n.environ
	switch {
	case n.editor == nil:
		return
	case x.option >= withdrawing:
		if n.phase == answerDue && !n.preparesAnswer() {
			n.giveUpOnVars()
		}
		return
	case x.client == absent && n.mustKeepOption():
		x.speaker = proxySpeaks
	}
	switch {
	case x.speaker != proxySpeaks:
	case x.option == invited, x.option == unmentioned && requiresVars(n.rule, n.cfg.Facts.Terminal):
		n.tellHost(decode.WILL) // a host that has not offered the option is asked only if the rule requires it
	}
}

// mustKeepOption reports whether the host is to have NEW-ENVIRON whatever the client says.
func (n *Negotiation) mustKeepOption() bool {
	return n.phase == answerDue || n.environ.exchange != unexchanged && addsVars(n.rule, n.cfg.Facts.Terminal)
}

// giveUpOnVars stops waiting for a host that will not ask for the variables. It refuses the session if
// the rule has values that the host must get.
func (n *Negotiation) giveUpOnVars() {
	if n.environ.exchange == exchanged {
		n.phase = relaying
		return
	}
	n.phase, n.environ.exchange = relaying, forgone
	if requiresVars(n.rule, n.cfg.Facts.Terminal) {
		n.refusef(takesNoVariables, n.rule.Name)
	}
}

// passEnvironOption sends on the client's WILL or WONT, unless that would undo what the proxy has said.
func (n *Negotiation) passEnvironOption(r *reply) {
	x := &n.environ
	switch {
	case r.kind == environWill && x.speaker == proxySpeaks:
	case r.kind == environWill, x.option >= withdrawing && x.speaker == clientSpeaks, n.editor == nil || !n.mustKeepOption():
		x.noteSent(r.Command)
		x.speaker = clientSpeaks
		n.out.ToHost = append(n.out.ToHost, r.Raw...)
	case r.withdraws: // under RFC 854 the client waits for this acknowledgement
		n.out.ToClient = decode.AppendNegotiation(n.out.ToClient, decode.DONT, decode.OptionNewEnviron)
	}
}
