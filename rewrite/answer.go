package rewrite

import (
	"bytes"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/sentence"
)

// An answer is the NEW-ENVIRON IS that the proxy is preparing for the host. That takes several steps,
// because it may need a device name, and permission to send a stored password.
type answer struct {
	step answerStep
	// vars is all that the client has sent. It is kept until the device has started, because it must
	// be edited again after a name collision or a new seed.
	vars decode.Vars
	// oldCells names the variables that a device map set along with the name that the host has turned
	// down. It is nil unless this answer offers another name after such a collision.
	oldCells []string
}

type answerStep uint8

const (
	noAnswer           answerStep = iota
	unnamed                       // the answer needs a device name
	awaitingName                  // the caller has been asked for a name
	awaitingOffer                 // the client has been asked for another name of its own
	named                         // the answer may still need the password level, or permission
	awaitingPermission            // the caller has been asked whether the stored password may be sent
	awaitingTurn                  // another session is trying the stored password
	ready
)

func (n *Negotiation) preparesAnswer() bool {
	return n.editor != nil && n.editor.answer.step != noAnswer
}

// editingStatus is the status of the parts that a negotiation has only if its rule edits variables.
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
	return x.speaker == proxySpeaks || n.phase == answerDue && (x.client == answered || x.client == silent)
}

// mustAwaitSeed reports whether vars have a password that must wait for the host's seed, so that a
// substitute can be made. That can happen even if the rule adds no variables.
func (n *Negotiation) mustAwaitSeed(vars decode.Vars) bool {
	x := &n.environ
	hostMayAsk := x.exchange == unexchanged && x.option != turnedDown && x.option < withdrawing
	return n.phase == relaying && n.editor != nil && n.editor.needsSeed(vars) && hostMayAsk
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
	case awaitingName, awaitingPermission:
		return false
	}
	return true
}

// beginAnswer starts an answer from the variables that are waiting in the queue. A client may have
// sent some before it was asked.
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

// merge returns the variables that a host would know after it had got both lists. If a name is in
// both, later gives its value.
func merge(earlier, later decode.Vars) decode.Vars {
	if len(earlier) == 0 {
		return later
	}
	again := map[string]bool{"": true}
	for _, v := range later {
		again[v.Name] = true
	}
	// A password and its seed must come from the same reply. Otherwise clear text could be taken for a
	// substitute.
	again[decode.VarSeed] = again[decode.VarPassword] || again[decode.VarSeed] && earlier.Value(decode.VarPassword) == nil
	if !again[decode.VarPassword] && earlier.Value(decode.VarPassword) != nil {
		later = without(later, decode.VarSeed)
	}
	kept := slices.DeleteFunc(slices.Clone(earlier), func(v decode.Var) bool {
		return again[v.Name] || isFragment(v) && again[decode.VarPassword]
	})
	// No host takes more than maxEnviron. The limit also keeps a client's repeated replies from piling
	// up.
	if size(kept) > maxEnviron {
		kept = nil
	}
	return append(kept, later...)
}

// sendAnswer applies the rule to the answer's variables, and sends the result to the host.
func (n *Negotiation) sendAnswer() {
	e, x := n.editor, &n.environ
	a := e.answer
	event := &decode.Environ{Vars: a.vars.Describe()}
	e.answer.step, e.answer.oldCells = noAnswer, nil
	if e.device != "" {
		pool, _ := n.rule.Pool(n.cfg.Facts) // cannot fail, since the name came from this pool
		event.Pool, event.Owner = pool.String(), n.rule.Owner(n.cfg.Facts)
	}
	if a.oldCells == nil {
		n.out.report(event)
	}
	edited, err := e.edit(a.vars, a.oldCells, n.cfg.Facts, x.seed, event)
	n.usePermission(err == nil && e.signedOn)
	if err != nil {
		n.refusef("%s", sentence.Of(err.Error()))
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

// noteAnswered records that the host has been sent an IS for one of its SENDs.
func (n *Negotiation) noteAnswered() {
	x := &n.environ
	if x.requests == 0 {
		return
	}
	x.requests--
	x.exchange = exchanged
	n.phase = relaying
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

// passVars applies the rule to an IS or INFO that is not part of an answer, and sends it to the host.
func (n *Negotiation) passVars(r *reply) {
	e := n.editor
	switch {
	case n.trial != nil:
		n.noteTrialVars(r.vars)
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
	e := n.editor
	event := &decode.Environ{Vars: r.vars.Describe()}
	n.out.report(event)
	if e.needsSeed(r.vars) {
		e.level, _ = n.level()
	}
	edited, err := e.edit(r.vars, nil, n.cfg.Facts, n.environ.seed, event)
	if err != nil {
		n.refusef("%s", sentence.Of(err.Error()))
		return
	}
	raw := encode(r.Data[0], edited)
	if !addsVars(n.rule, n.cfg.Facts.Terminal) && bytes.Equal(raw, encode(r.Data[0], r.vars)) {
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

// comesTooLate reports whether vars should be dropped, because they can no longer affect the device
// and could do harm.
func (n *Negotiation) comesTooLate(vars decode.Vars) bool {
	if !n.pastVariables() {
		return false
	}
	// The host could take them for the answer to a SEND that is on its way, and a host hangs up if it
	// is given the same name twice.
	mayCollide := n.watchesStartup() && n.editor.device != ""
	return mayCollide || n.leadToAnotherRule(vars)
}

// repeatsSignOn reports whether vars repeat an answer for which the proxy has made a password
// substitute. The host could take them for the answer to a later SEND, which has another seed.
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
