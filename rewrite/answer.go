package rewrite

import (
	"bytes"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// An answer is the IS that the host is owed. It takes several steps to make, since it may
// need a device name and leave to send a stored password.
type answer struct {
	step answerStep
	// vars is all that the client has sent. It is kept until the device has started, because
	// a collision or a new seed has it edited again.
	vars decode.Vars
	// oldCells names what a device map set along with the name that has collided. It is nil
	// unless this answer is to a collision.
	oldCells []string
}

type answerStep uint8

const (
	noAnswer      answerStep = iota
	unnamed                  // it needs a device name
	awaitingName             // from the caller
	awaitingOffer            // the client has been asked for another name of its own
	named                    // it may yet need the password level, or leave
	awaitingLeave            // from the caller
	awaitingTurn             // another session is trying the stored password
	ready
)

func (n *Negotiation) preparesAnswer() bool {
	return n.editor != nil && n.editor.answer.step != noAnswer
}

// editingStatus is that of all that only a session with an editor has.
func (n *Negotiation) editingStatus() status {
	e := n.editor
	switch {
	case e.answer.step != noAnswer, e.attempt == inFlight, n.client.inSubnegotiation():
		return waiting
	case n.watchesStartup() && !n.hostCanCreateDevice():
		return waiting
	}
	return e.startup.status()
}

// answerIsWanted reports whether the host has asked for an IS that the proxy must now make.
func (n *Negotiation) answerIsWanted() bool {
	x := &n.environ
	if x.requests == 0 || n.preparesAnswer() {
		return false
	}
	return x.speaker == proxySpeaks || n.phase == owing && (x.client == answered || x.client == silent)
}

// mustAwaitSeed reports whether variables have to wait for a substitute to be made, though
// the rule adds nothing.
func (n *Negotiation) mustAwaitSeed(vars decode.Vars) bool {
	x := &n.environ
	return n.phase == relaying && n.editor != nil && n.editor.needsSeed(vars) && x.exchange == unexchanged &&
		x.option != turnedDown && x.option < withdrawing
}

// advanceAnswer takes the answer one step further, and reports whether it could.
func (n *Negotiation) advanceAnswer() bool {
	a := &n.editor.answer
	switch a.step {
	case noAnswer:
		if !n.answerIsWanted() || n.awaitsTerminal() {
			return false
		}
		n.beginAnswer()
	case unnamed:
		n.askForName()
	case awaitingOffer:
		if n.clientCanAnswer() {
			return false
		}
		n.hearName("")
	case named:
		return n.prepareSignOn()
	case awaitingTurn:
		if n.mayWaitToSignOn() {
			return false
		}
		a.step = named
	case ready:
		n.sendAnswer()
	case awaitingName, awaitingLeave:
		return false
	}
	return true
}

// beginAnswer gathers the variables that have waited. A client may have sent some before it was asked.
func (n *Negotiation) beginAnswer() {
	e, q := n.editor, &n.queue
	for i := 0; i < len(q.replies); {
		if q.replies[i].kind != varsReply {
			i++
			continue
		}
		vars := q.remove(i).vars
		if !n.admitVars(vars) {
			n.reportUnchanged(vars)
			return
		}
		e.answer.vars = merge(e.answer.vars, vars)
	}
	e.answer.step = named
	if n.rule.NamesDevice() && e.device == "" {
		e.answer.step = unnamed
	}
}

// merge returns what a host knows once it has had both. Of a name that is in both, later has the value.
func merge(earlier, later decode.Vars) decode.Vars {
	if len(earlier) == 0 {
		return later
	}
	again := map[string]bool{"": true}
	for _, v := range later {
		again[v.Name] = true
	}
	// A password and its seed come from one reply, or else clear text could pass for a substitute.
	again[decode.VarSeed] = again[decode.VarPassword] || again[decode.VarSeed] && earlier.Value(decode.VarPassword) == nil
	if !again[decode.VarPassword] && earlier.Value(decode.VarPassword) != nil {
		later = without(later, decode.VarSeed)
	}
	kept := slices.DeleteFunc(slices.Clone(earlier), func(v decode.Var) bool {
		return again[v.Name] || isFragment(v) && again[decode.VarPassword]
	})
	// No host takes more than this, and so the client's later replies cannot pile up.
	if size(kept) > maxEnviron {
		kept = nil
	}
	return append(kept, later...)
}

func (n *Negotiation) sendAnswer() {
	e, x := n.editor, &n.environ
	a, event := e.answer, &decode.Environ{Vars: e.answer.vars.Describe()}
	e.answer.step, e.answer.oldCells = noAnswer, nil
	if e.device != "" {
		pool, _ := n.rule.Pool(n.cfg.Facts) // which the name has come from
		event.Pool, event.Owner = pool.String(), n.rule.Owner(n.cfg.Facts)
	}
	if a.oldCells == nil {
		n.out.report(event)
	}
	edited, err := e.edit(a.vars, a.oldCells, n.cfg.Facts, x.seed, event)
	n.useLeave(err == nil && e.signedOn)
	if err != nil {
		n.refusef("%s", sentence(err))
		return
	}
	if x.option == invited { // the client has answered without a WILL
		n.tellHost(decode.WILL)
	}
	n.out.sendVars(encode(decode.IS, edited), edited)
	e.startup.noteVars(a.vars, edited)
	if a.oldCells == nil {
		n.noteAnswered()
	}
	if e.startup.stage == started {
		e.answer.vars = nil
	}
}

// noteAnswered follows an IS to the host.
func (n *Negotiation) noteAnswered() {
	x := &n.environ
	if x.requests == 0 {
		return
	}
	x.requests, x.exchange, n.phase = x.requests-1, exchanged, relaying
	if n.editor != nil {
		n.editor.startup.stage = max(n.editor.startup.stage, starting)
	}
}

func (n *Negotiation) abandonAnswer() {
	a := &n.editor.answer
	if a.step != noAnswer && a.oldCells == nil {
		n.out.report(&decode.Environ{Vars: a.vars.Describe()})
	}
	*a = answer{}
}

// passVars sends the host what the rule makes of an IS or INFO that it is not owed.
func (n *Negotiation) passVars(r *reply) {
	e := n.editor
	switch {
	case n.trial != nil:
		n.overhear(r.vars)
	case n.comesTooLate(r.vars):
		n.dropVars(r.vars, tooLateNote)
		return
	case n.repeatsSignOn(r.vars):
		n.out.report(&decode.Environ{Vars: r.vars.Describe(), Notes: []string{"variables that the host already had were not sent again"}})
		return
	case !n.admitVars(r.vars):
		n.reportUnchanged(r.vars)
		return
	}
	verb := r.Data[0]
	switch {
	case e == nil:
		n.reportUnchanged(r.vars)
		n.out.sendVars(r.Raw, r.vars)
	case r.kind == oldVarsReply:
		// Implementations of the old option disagree on which code starts a
		// value (RFC 1571), so there is no telling what the host would read.
		n.out.report(&decode.Environ{Notes: []string{"variables sent by the old ENVIRON option were dropped"}})
		n.out.sendVars(decode.AppendSubnegotiation(nil, r.Option, decode.IS, nil), nil)
	default:
		n.editAndPass(r)
	}
	if r.kind == varsReply && verb == decode.IS && n.phase < refusing {
		n.noteAnswered()
	}
}

func (n *Negotiation) editAndPass(r *reply) {
	e, event := n.editor, &decode.Environ{Vars: r.vars.Describe()}
	n.out.report(event)
	if e.needsSeed(r.vars) {
		e.level, _ = n.level()
	}
	edited, err := e.edit(r.vars, nil, n.cfg.Facts, n.environ.seed, event)
	if err != nil {
		n.refusef("%s", sentence(err))
		return
	}
	raw := encode(r.Data[0], edited)
	if !adds(n.rule, n.cfg.Facts.Terminal) && bytes.Equal(raw, encode(r.Data[0], r.vars)) {
		raw = wellFormed(r.Token)
	}
	n.out.sendVars(raw, edited)
	if e.startup.stage != started {
		e.startup.noteVars(r.vars, edited)
		e.answer.vars = merge(e.answer.vars, r.vars)
	}
}

const tooLateNote = "variables that came too late for the device were dropped"

// pastVariables reports whether the host has all that it needs for the device, and has not
// asked for more variables.
func (n *Negotiation) pastVariables() bool {
	return (n.environ.requests == 0 || n.environ.exchange != exchanged) && n.hostCanCreateDevice()
}

// comesTooLate reports whether variables can do nothing but harm.
func (n *Negotiation) comesTooLate(vars decode.Vars) bool {
	if !n.pastVariables() {
		return false
	}
	// The host could read them as the answer to a SEND that is on its way, and it hangs up on
	// the same name twice.
	mayCollide := n.watchesStartup() && n.editor.device != ""
	return mayCollide || n.leadToAnotherRule(vars)
}

// repeatsSignOn reports whether variables repeat the whole of an answer that has a substitute of
// the proxy's. The host could take them for the answer to a SEND with another seed.
func (n *Negotiation) repeatsSignOn(vars decode.Vars) bool {
	if !n.watchesStartup() || !n.editor.madeSubstitute || n.environ.requests > 0 {
		return false
	}
	return saysNoMore(vars, n.editor.answer.vars) && saysNoMore(n.editor.answer.vars, vars)
}

// saysNoMore reports whether every value in vars, apart from a seed, is also in others.
func saysNoMore(vars, others decode.Vars) bool {
	return !slices.ContainsFunc(vars, func(v decode.Var) bool {
		return len(v.Value) > 0 && !strings.HasPrefix(v.Name, decode.VarSeed) && !bytes.Equal(v.Value, others.Value(v.Name))
	})
}

func (n *Negotiation) dropVars(vars decode.Vars, note string) {
	event := &decode.Environ{Vars: vars.Describe(), Notes: []string{note}}
	for _, setting := range event.Vars {
		event.Removed = append(event.Removed, setting.Name)
	}
	n.out.report(event)
}

func encode(verb byte, vars decode.Vars) []byte {
	return decode.AppendSubnegotiation(nil, decode.OptionNewEnviron, verb, vars.Append(nil))
}
