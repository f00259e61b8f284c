package rewrite

import (
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// maxOffers bounds the names that one client is asked for. IBM's own counts to 36.
const maxOffers = 40

// counting follows a client whose own name the rule would keep, once that name has
// proved busy. Many emulators then count on, as SABC1, SABC2, so the client is asked
// for another just as a host would ask (RFC 2877 §6). Nil means that it has not come to that.
type counting struct {
	offered []string
	open    bool // the question awaits its answer
	over    bool // the rule's other names are all that is left
}

func (c *counting) asking() bool { return c != nil && c.open }

// takeOwnName leases the name that the client asks for, if the rule would keep it.
// If that is busy, it may ask for another.
func (n *Negotiation) takeOwnName(mayAsk bool) bool {
	pool, keeps := n.rule.OwnPool(n.cfg.Facts)
	// Under takeover a client has one session, and so nothing to count.
	if !keeps || n.rule.Takeover || n.counting != nil && n.counting.over {
		return false
	}
	if name, ok := n.cfg.Names.Take(n.rule, pool, n.cfg.Facts); ok {
		n.editor.device = name
		return true
	}
	if n.counting == nil {
		n.counting = new(counting)
	}
	c := n.counting
	if c.over = !mayAsk || !n.clientCanAnswer() || len(c.offered) == maxOffers; !c.over {
		c.offered, c.open, n.quiet = append(c.offered, n.cfg.Facts.Device), true, 0
		request := decode.Vars{{Name: decode.VarDevice}}.Append(nil)
		n.out.ToClient = decode.AppendSubnegotiation(n.out.ToClient, decode.OptionNewEnviron, decode.SEND, request)
	}
	return false
}

func (n *Negotiation) clientCanAnswer() bool {
	return n.client.environ == answered && !n.client.closed && !n.host.standingIn
}

// hearName goes on from the client's answer, which is empty if there is none. A name
// that it has offered before, or that this rule would not keep, ends the counting.
func (n *Negotiation) hearName(name string) {
	c, h, facts := n.counting, &n.host, n.cfg.Facts
	facts.Device, c.open = name, false
	rule, _ := n.cfg.Policy.Match(facts)
	if _, keeps := n.rule.OwnPool(facts); keeps && rule == n.rule && !slices.Contains(c.offered, name) {
		n.cfg.Facts = facts
	} else {
		c.over = true
	}
	switch vars := h.vars; {
	case h.closed:
	case h.answered:
		n.offerNext()
	default:
		h.vars = nil
		n.sendVars(vars, decode.IS, nil)
	}
}
