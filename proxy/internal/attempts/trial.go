package attempts

import (
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
)

// In trial mode, these methods take the place of [Gate.Regulate]. They change no byte, and return what
// the gate would have decided. Only the attempts that it would have let through are counted.

// Foresee returns what the gate would have decided in a step. vars are the variables that the host
// would have got if the policy were in force, and toHost is what the host does get.
func (g *Gate) Foresee(now time.Time, c Client, vars []decode.Vars, toHost []byte) Decision {
	if g.Memory.Ended {
		return Decision{}
	}
	if denial := g.denyOpening(c, vars, toHost); denial != nil {
		return g.conclude(now, Decision{Refusal: denial.Reason, Denial: denial})
	}
	if g.Auditor.Stage() != audit.Opening {
		return Decision{}
	}
	v := &g.variables
	v.note(vars)
	switch {
	case len(v.users) > maxUsers:
		return g.conclude(now, Decision{Refusal: tooManyUsers})
	case !v.hasPassword || !v.changed:
		g.Memory.Kept = g.flight == nil && !v.accepted // the host may get a password that the rule would have removed
		return g.conclude(now, g.refuseDisplay(now, c))
	}
	v.changed = false
	block := g.beginTrialFlight(now, Flight{Attempt: Attempt{c.Address, slices.Clone(v.users), g.Limits}})
	return g.conclude(now, g.refusal(now, block))
}

// ForeseeKey returns what the gate would have decided about a typed attempt that the host has been
// sent.
func (g *Gate) ForeseeKey(now time.Time, c Client, a *audit.Attempt) Decision {
	if g.Memory.Ended {
		return Decision{}
	}
	if denial := g.denyKey(a); denial != nil {
		return g.conclude(now, Decision{Declined: denial.Reason, Denial: denial})
	}
	switch block := g.beginTrialFlight(now, g.flightOf(c, a)); {
	case block == nil:
		g.noteKey(a)
		return Decision{}
	case c.endsAt(block):
		return g.conclude(now, g.refusal(now, block))
	default:
		return g.conclude(now, Decision{Declined: block.declining(now)})
	}
}

// beginTrialFlight puts an attempt in flight, or returns the block that would have stopped it. The
// host has the attempt already, so it cannot wait for room.
func (g *Gate) beginTrialFlight(now time.Time, f Flight) *Block {
	g.endFlight(now)
	block := g.block(now, f.Attempt)
	if block == nil {
		f.Since = now
		g.flight, g.last, g.Memory.Kept = &f, f.Attempt, false
		g.Ledger(Request{Op: Begin, At: now, Attempt: f.Attempt})
	}
	return block
}

// conclude records that d would have kept the attempt from the host, unless d is zero. It returns d.
func (g *Gate) conclude(now time.Time, d Decision) Decision {
	if d != (Decision{}) {
		g.endFlight(now)
		g.Memory.Kept, g.Memory.Ended = true, d.Refusal != ""
	}
	return d
}
