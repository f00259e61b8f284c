package rewrite

import (
	"bytes"
	"cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const takesNoVariables = "The host does not take NEW-ENVIRON variables, so rule %q cannot be applied."

// environ is the state of NEW-ENVIRON (RFC 1572). The two sides may see it differently, since
// the proxy speaks for a client that will not.
type environ struct {
	client   stage
	option   optionState
	exchange exchangeState
	speaker  speaker
	// requests counts the host's SENDs that have had no answer.
	requests int32
	// seed is the host's latest. A reply to the one before may still be on its way.
	seed, seedBefore *[8]byte
	// withheld is what the host has said while the proxy spoke for the client.
	withheld struct{ do, send []byte }

	codePage int // the client's, for a refusal screen; zero if it has named none
	doubts   decode.Doubts
}

// An optionState is that of the option as the host sees it.
type optionState uint8

const (
	unmentioned optionState = iota
	invited                 // it has said DO
	offered                 // it has been sent WILL
	enabled                 // both
	turnedDown              // it has been sent WONT
	withdrawing             // it has said DONT, and awaits WONT
	declined                // it has said DONT
)

// An exchangeState says whether the host has had the session's variables.
type exchangeState uint8

const (
	unexchanged exchangeState = iota
	exchanged
	forgone // it would not ask for them
)

// A speaker is who answers the host.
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

// noteSent follows a WILL or a WONT to the host.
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
		if x.client == willing && x.requests > 0 { // the host did not wait for this
			x.client = prompted
		}
	case r.Command == decode.WONT:
		r.kind, r.withdraws = environWont, x.client >= willing && x.client != absent
		n.learnEnviron(absent)
	default:
		return
	}
	n.client.spoke = true
}

// handBack lets a client speak for itself after all. It gets what it would have had from the
// host, since it may wait for that before it goes on.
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
	n.client.spoke, x.codePage = true, cmp.Or(vars.CodePage(), x.codePage)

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

// takesEnvironMessage follows the host, and reports whether the client is not to get t.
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
	x.requests, x.withheld.do, x.withheld.send = 0, nil, nil
	n.learnEnviron(absent)
	if x.speaker == proxySpeaks && x.option == withdrawing {
		n.tellHost(decode.WONT)
	}
}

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
		if n.collide() {
			return true
		}
	case n.watchesStartup() && (adds(n.rule, n.cfg.Facts.Terminal) || x.client == silent || isNewSeed && n.editor.madeSubstitute):
		// The host may wait for this answer too, and the substitute that it has is bound to its last seed.
		n.phase = owing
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
	return n.gated() && n.environ.option == unmentioned && n.host.spoke && n.hostHasGoneFar()
}

// passOverClient concludes that the client will not be asked for its variables.
func (n *Negotiation) passOverClient() {
	if n.environ.client == unasked {
		n.learnEnviron(absent)
	}
	if n.phase == owing && !insists(n.rule, n.cfg.Facts.Terminal) {
		n.forgoVars()
	}
}

// standIn does the client's part in agreeing to the option, if the host needs that.
func (n *Negotiation) standIn() {
	x := &n.environ
	switch {
	case n.editor == nil:
		return
	case x.option >= withdrawing:
		if n.phase == owing && !n.preparesAnswer() {
			n.forgoVars()
		}
		return
	case x.client == absent && n.mustKeepOption():
		x.speaker = proxySpeaks
	}
	switch {
	case x.speaker != proxySpeaks:
	case x.option == invited, x.option == unmentioned && insists(n.rule, n.cfg.Facts.Terminal):
		n.tellHost(decode.WILL) // a host that has not offered the option is asked only for a rule that cannot do without
	}
}

// mustKeepOption reports whether the host is to have NEW-ENVIRON whatever the client says.
func (n *Negotiation) mustKeepOption() bool {
	return n.phase == owing || n.environ.exchange != unexchanged && adds(n.rule, n.cfg.Facts.Terminal)
}

// forgoVars gives up on a host that will not ask for the variables.
func (n *Negotiation) forgoVars() {
	if n.environ.exchange == exchanged {
		n.phase = relaying
		return
	}
	n.phase, n.environ.exchange = relaying, forgone
	if insists(n.rule, n.cfg.Facts.Terminal) {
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
		x.speaker, n.out.ToHost = clientSpeaks, append(n.out.ToHost, r.Raw...)
	case r.withdraws: // RFC 854 has the client wait for this
		n.out.ToClient = decode.AppendNegotiation(n.out.ToClient, decode.DONT, decode.OptionNewEnviron)
	}
}
