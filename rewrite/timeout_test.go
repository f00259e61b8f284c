package rewrite_test

import (
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

func TestGatewayIsFoundOutInSeconds(t *testing.T) {
	s := newScript(t, "[{device: A}]")
	s.host(doTerminal)
	s.client(willTerminal)
	s.host(sendTerminal)
	s.client(terminalIS(display))
	s.host(askModes)
	s.client(agreeModes)
	s.wait(time.Second)
	if s.out.Refusal != nil {
		t.Fatal("the host had no time to ask")
	}
	s.wait(2*time.Second - rewrite.TickInterval)
	s.refused(decode.Refused, "does not take NEW-ENVIRON")
}

func TestClientThatGivesNoOtherNameGetsASpare(t *testing.T) {
	p := parseRules(t, `[{device: ["{device}", SPARE]}]`)
	leases := new(lease.Table)
	scriptFor(t, p, leases).settle(display, userVar("DEVNAME", "MINE"))

	s := scriptFor(t, p, leases)
	s.open()
	s.client(is(userVar("DEVNAME", "MINE")) + terminalIS(display))
	s.clientGot(sendDevice)
	s.wait(3 * time.Second)
	if got := s.hostVars().Text("DEVNAME"); got != "SPARE" {
		t.Errorf("the host got %q", got)
	}

	// Its answer may yet come, and is too late to count.
	s.out.ToHost = nil
	s.client(is(userVar("DEVNAME", "MINE2")))
	if got := s.hostVars().Text("DEVNAME"); got == "MINE2" {
		t.Errorf("the host got %q", got)
	}
}
