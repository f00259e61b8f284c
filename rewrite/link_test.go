package rewrite_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/peers"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A link joins a generated client and host through a negotiation. It cuts and interleaves the
// four streams, answers the negotiation's requests late, and now and then moves it by a snapshot.
type link struct {
	rng     *rand.Rand
	cfg     rewrite.Config
	proxy   *rewrite.Negotiation
	client  *peers.Client
	host    *peers.Host
	maxRead int
	hostLag int // ticks before the host wakes

	fromClient, toHost, fromHost, toClient leg

	counter
	out      rewrite.Output
	requests []rewrite.Requests
	refusal  *rewrite.Refusal
	events   []decode.Event
	log      []delivery
}

func newLink(rng *rand.Rand, p *policy.Policy, decide rewrite.Decider, client peers.ClientTraits, host peers.HostTraits) *link {
	l := &link{
		rng: rng, client: peers.NewClient(client), host: peers.NewHost(host),
		maxRead: peers.Pick(rng, 1<<16, 1<<16, 1, 7, 60), hostLag: peers.Pick(rng, 0, 0, 0, 3, 20),
	}
	l.cfg = rewrite.Config{
		Policy: p, Host: p.Hosts["h"], Facts: policy.Facts{Client: netip.MustParseAddr("192.0.2.1")},
		Decide: decide, Names: &l.counter, CallerServes: rng.IntN(2) == 0,
	}
	l.proxy = rewrite.New(l.cfg, &l.out)
	l.fromClient = leg{name: "client>proxy", read: func(p []byte) { l.proxy.FromClient(p, &l.out) }}
	l.fromHost = leg{name: "host>proxy", read: func(p []byte) { l.proxy.FromHost(p, &l.out) }}
	l.toHost = leg{name: "proxy>host", read: l.host.Input}
	l.toClient = leg{name: "proxy>client", read: l.client.Input}
	return l
}

// run returns once nothing is on its way, and the negotiation waits for nothing.
func (l *link) run() error {
	for ticks := 0; ; {
		l.dispatch()
		legs := []*leg{&l.fromClient, &l.toClient}
		if ticks >= l.hostLag && l.refusal == nil {
			legs = append(legs, &l.fromHost, &l.toHost)
		}
		legs = slices.DeleteFunc(legs, func(leg *leg) bool { return len(leg.unread) == 0 })
		switch {
		case len(l.requests) > 0 && l.rng.IntN(len(legs)+1) == 0:
			l.proxy.Answer(l.requests[0].Serve(l.cfg.Names, nil), &l.out)
			l.requests = l.requests[1:]
		case len(legs) > 0 && l.proxy.Settled() && l.rng.IntN(50) == 0:
			if err := l.move(); err != nil {
				return err
			}
		case len(legs) > 0:
			l.deliver(peers.Pick(l.rng, legs...))
		case !l.proxy.Waiting() && ticks >= l.hostLag:
			return nil
		case ticks > 3*int(rewrite.DefaultDeadline/rewrite.TickInterval):
			return errors.New("the negotiation waits for ever")
		default:
			ticks++
			l.log = append(l.log, delivery{"ticks", []byte(".")})
			l.proxy.Tick(&l.out)
		}
	}
}

// move also narrows the policy, which is all that it can do with a negotiation that has a Decide.
func (l *link) move() error {
	if l.cfg.Decide != nil || l.rng.IntN(4) == 0 {
		l.log = append(l.log, delivery{"narrowed", nil})
		l.cfg.Policy = l.cfg.Policy.Narrow([]policy.Facts{l.proxy.Facts()}, l.proxy.Device())
		return l.proxy.Narrow(l.cfg.Policy)
	}
	state, err := l.proxy.MarshalJSON()
	if err == nil {
		l.log = append(l.log, delivery{"snapshot", nil})
		l.proxy, err = rewrite.Resume(l.cfg, state)
	}
	return err
}

func (l *link) dispatch() {
	l.fromClient.write(l.client.Output())
	l.fromHost.write(l.host.Output())
	l.toClient.write(l.out.ToClient)
	l.toHost.write(l.out.ToHost)
	if l.out.Refusal != nil {
		l.refusal = l.out.Refusal
	}
	if l.out.Requests != (rewrite.Requests{}) {
		l.requests = append(l.requests, l.out.Requests)
	}
	l.events = append(l.events, l.out.Events...)
	l.out.Reset()
}

func (l *link) deliver(to *leg) {
	size := min(len(to.unread), 1+l.rng.IntN(l.maxRead))
	p := to.unread[:size]
	to.unread = to.unread[size:]
	l.log = append(l.log, delivery{to.name, p})
	scratch := bytes.Clone(p)
	to.read(scratch)
	clear(scratch) // as a relay reuses its buffer
}

func (l *link) transcript() string { return transcript(l.log) }

// transcript returns the deliveries, joining neighbours on one leg.
func transcript(log []delivery) string {
	var b strings.Builder
	for i := 0; i < len(log); {
		name, data := log[i].leg, []byte(nil)
		for ; i < len(log) && log[i].leg == name; i++ {
			data = append(data, log[i].data...)
		}
		fmt.Fprintf(&b, "%-13s %+.200q\n", name, data)
	}
	return b.String()
}

// A counter is a [rewrite.Names] that gives each name of a pool in turn.
type counter struct{ taken int }

func (c *counter) Take(_ *policy.Rule, pool policy.Pool, _ policy.Facts) (string, bool) {
	if c.taken == pool.Len() {
		return "", false
	}
	c.taken++
	return pool.Name(c.taken - 1), true
}

func (*counter) Rest()    {}
func (*counter) Release() {}
