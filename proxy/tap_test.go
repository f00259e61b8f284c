package proxy_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// A tally is a Tap that counts.
type tally struct {
	bytes  [2][2]int // by leg and direction
	rule   string
	closed int
}

func (*tally) Connect(time.Time, decode.Side, netip.AddrPort, netip.AddrPort) {}
func (*tally) Shut(time.Time, decode.Side, decode.Side)                       {}
func (c *tally) Send(_ time.Time, leg, from decode.Side, p []byte)            { c.bytes[leg][from] += len(p) }
func (c *tally) Keep(rule string)                                             { c.rule = rule }
func (c *tally) Close(time.Time)                                              { c.closed++ }

// tapped runs one session to its first screen, and returns its tap, if it got one.
func tapped(t *testing.T, rules string) (tap *tally) {
	r := newRig(t, "[]")
	r.Close()
	var err error
	r.Server, err = proxy.Start(proxy.Config{Policy: r.policy(rules), Tap: func(decode.Session) proxy.Tap {
		tap = new(tally)
		return tap
	}})
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	r.see("Sign On")
	r.Close()
	return tap
}

func TestTapIsOnlyForSessionsThatMayBeCaptured(t *testing.T) {
	if tap := tapped(t, "[{match: {client: 10.0.0.1}, capture: true}]"); tap != nil {
		t.Errorf("another client's session was tapped: %+v", tap)
	}
	whole := tapped(t, "[{name: a, match: {kind: display}, capture: true}]")
	client, host := whole.bytes[decode.Client], whole.bytes[decode.Host]
	if whole.rule != "a" || whole.closed != 1 || client != host || min(client[0], client[1]) == 0 {
		t.Errorf("an unchanged session gave %+v", whole)
	}
	if tap := tapped(t, "[{match: {kind: printer}, capture: true}]"); tap.rule != "" || tap.closed != 1 || tap.bytes[decode.Host][decode.Host] > host[decode.Host]/2 {
		t.Errorf("the tap outlived the decision: %+v", tap)
	}
}
