package rewrite

import (
	"fmt"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/sentence"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// maxOffers bounds how many names one client is asked for. IBM's own emulator offers 36.
const maxOffers = 40

// naming is the state of the search for a name, for a client whose own name the rule would keep. If
// that name is busy, many emulators offer the next of a series, such as SABC1 and then SABC2. So the
// client is asked for another name, just as a host would ask (RFC 2877 §6).
type naming struct {
	source  nameSource
	offered []string
}

// A nameSource is where the next name is to come from.
type nameSource uint8

const (
	clientsOwn nameSource = iota
	rulesPool
)

// takeCollision handles the host's request for another device name. It reports whether the proxy will
// answer, which it does if it chose the last name.
func (n *Negotiation) takeCollision() bool {
	e := n.editor
	e.startup.failure = nil
	if e.device == "" {
		return false
	}
	e.startup.retries++
	if e.answer.step == noAnswer {
		e.answer.step, e.answer.oldCells = unnamed, []string{}
		for _, cell := range e.cells(n.cfg.Facts.Terminal) {
			e.answer.oldCells = append(e.answer.oldCells, cell.Name)
		}
	}
	return true
}

func (n *Negotiation) askForName() {
	e := n.editor
	pool, err := n.nextPool(&e.naming)
	if err != nil {
		n.refusef("%s", sentence.Of(err.Error()))
		return
	}
	e.answer.step = awaitingName
	n.out.Requests.Name = &NameRequest{n.rule, pool, n.cfg.Facts}
}

// nextPool returns the pool to take the next name from. That holds just the client's own name for as
// long as the rule may keep it, and is the rule's pool afterwards.
func (n *Negotiation) nextPool(x *naming) (policy.Pool, error) {
	// Under takeover a client has only one session, so it is never asked for another name.
	if own, keeps := n.rule.OwnPool(n.cfg.Facts); keeps && !n.rule.Takeover && x.source == clientsOwn {
		return own, nil
	}
	x.source = rulesPool
	return n.rule.Pool(n.cfg.Facts)
}

// takeName acts on the caller's answer to a [NameRequest]. name is empty if the pool has no name left.
func (n *Negotiation) takeName(name string, invalid error, pool policy.Pool) {
	e := n.editor
	switch {
	case e.answer.step != awaitingName: // the session has ended meanwhile
	case invalid != nil:
		n.refuse(Refusal{Outcome: decode.Failed, Reason: fmt.Sprintf("The store of device names gave one that is not valid: %v.", invalid)})
	case name != "":
		e.device, e.answer.step = name, named
	case e.naming.source == rulesPool:
		n.refuse(*n.noName(pool))
	case n.clientCanAnswer() && len(e.naming.offered) < maxOffers:
		e.naming.offered = append(e.naming.offered, n.cfg.Facts.Device)
		e.answer.step = awaitingOffer
		n.clock.quiet = 0
		request := decode.Vars{{Name: decode.VarDevice}}.Append(nil)
		n.out.ToClient = decode.AppendSubnegotiation(n.out.ToClient, decode.OptionNewEnviron, decode.SEND, request)
	default:
		e.naming.source, e.answer.step = rulesPool, unnamed
	}
}

func (n *Negotiation) noName(pool policy.Pool) *Refusal {
	return &Refusal{Outcome: decode.Refused, Reason: n.whyNoName(pool), Cause: NoName, code: decode.CodeDeviceUnavailable}
}

func (n *Negotiation) whyNoName(pool policy.Pool) string {
	switch {
	case pool.Len() == 1:
		return fmt.Sprintf("Device name %s is in use.", pool.Name(0))
	case n.rule.DeviceMap != nil, n.decider != nil && n.decider.decision.Device != "":
		return fmt.Sprintf("All %d device names listed for this client are in use.", pool.Len())
	}
	return fmt.Sprintf("All %d device names of %s are in use.", pool.Len(), pool)
}

func (n *Negotiation) asksClientForName() bool {
	return n.editor != nil && n.editor.answer.step == awaitingOffer
}

func (n *Negotiation) clientCanAnswer() bool {
	return n.environ.client == answered && n.client.state == open && n.host.state == open
}

// hearName acts on the client's answer to the request for another name. name is empty if the client
// has none.
func (n *Negotiation) hearName(name string) {
	n.editor.answer.step = unnamed
	n.hearOffer(&n.editor.naming, name)
}

// hearOffer takes in the client's next name. If the client has offered that name before, or the rule
// would not keep it, the next name comes from the rule's pool.
func (n *Negotiation) hearOffer(x *naming, name string) {
	facts := n.cfg.Facts
	facts.Device = name
	rule, _ := n.cfg.Policy.Match(facts)
	_, keeps := n.rule.OwnPool(facts)
	if keeps && rule == n.matchedRule() && !slices.Contains(x.offered, name) {
		n.cfg.Facts = facts
	} else {
		x.source = rulesPool
	}
}
