package forecast

import (
	"context"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// Names are the device names of a running proxy, on one host.
type Names struct {
	Store interface {
		Foresee(context.Context, lease.Inquiry) lease.Prospect
	}
	// Busy lists the names that the host has recently said are in use, though no session of the proxy has
	// them.
	Busy []string
}

// Foresee returns what would become of a client that has passed the proxy's limits and reached the rules. It
// takes no name from the store.
func (n Names) Foresee(ctx context.Context, c Client, cfg rewrite.Config) Outcome {
	asked := &inquirer{ask: func(q lease.Inquiry) lease.Prospect { return n.Store.Foresee(ctx, q) }, host: c.Host.Name, busy: n.Busy}
	cfg.Forecast = asked
	o := foresee(c, cfg)
	o.Busy = asked.passed
	if o.Refusal == nil {
		o.Lease = asked.chosen
	}
	return o
}

// An inquirer is a [rewrite.Forecast] that asks a store which name it would give, without taking that name. It
// keeps the answers.
type inquirer struct {
	ask  func(lease.Inquiry) lease.Prospect
	host string
	busy []string

	chosen lease.Lease
	passed []string // the busy names that would be offered first
}

// maxPassed bounds the questions to a store for one client.
const maxPassed = 64

func (i *inquirer) Take(rule *policy.Rule, pool policy.Pool, facts policy.Facts) (name, ended string) {
	for {
		p := i.ask(lease.Inquiry{Host: i.host, Rule: rule, Pool: pool, Facts: facts, Tried: i.passed})
		// A resting name is one that the host has hung up on, so there would be no second offer.
		isFinal := p.Ends != "" || p.State == lease.Resting || !slices.Contains(i.busy, p.Name)
		if isFinal || len(i.passed) == maxPassed {
			i.chosen = p.Lease
			return p.Name, p.Ends
		}
		i.passed = append(i.passed, p.Name)
	}
}

func (*inquirer) Release() {}
