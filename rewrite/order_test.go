package rewrite_test

import (
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

func TestStandInDoesNotWaitForAHostThatWaits(t *testing.T) {
	s := newScript(t, `[{device: WH1}]`)
	s.host(doEnviron + doTerminal)
	s.client(wontEnviron + willTerminal)
	s.host(sendEnviron)
	s.clientGot(doEnviron + doTerminal + sendTerminal)
	s.client(terminalIS(display))
	s.hostGot(willEnviron + willTerminal + is(userVar("DEVNAME", "WH1")+confirm))
}

func TestClientThatIgnoresTheEarlyQuestion(t *testing.T) {
	for _, terminal := range []string{display, printer} {
		s := newScript(t, `[{set: {IBMCURLIB: LIB}}]`)
		s.host(doEnviron + sendEnviron)
		s.client(willEnviron + is(""))
		s.wait(2 * time.Second)
		s.hostGot(willEnviron + is(userVar("IBMCURLIB", "LIB")))
		s.host(doTerminal + sendTerminal)
		s.client(willTerminal + terminalIS(terminal))
		if refused := s.out.Refusal != nil; refused != (terminal == printer) {
			t.Errorf("%s: refusal is %+v", terminal, s.out.Refusal)
		}
	}
}

func TestSecondTerminalTypeThatChangesNothing(t *testing.T) {
	s := newScript(t, `[{set: {IBMCURLIB: LIB}}]`)
	s.open()
	s.client(is("") + terminalIS("XTERM"))
	s.out.ToHost = nil
	s.host(sendTerminal)
	s.client(terminalIS(display))
	s.hostGot(terminalIS(display))
}

func TestSecondISCrossesACollision(t *testing.T) {
	s := newScript(t, `[{device: "WH{1..2}"}]`)
	s.settle(display, "")
	s.client(is(""))
	s.host(sendDevice)
	s.hostGot(is(userVar("DEVNAME", "WH2") + confirm))
}

func TestCollisionRecordFollowsItsSend(t *testing.T) {
	s := newScript(t, `[{device: "WH{1..2}"}]`)
	s.settle(printer, "")
	s.host(sendDevice + startupRecord("8902"))
	s.hostGot(is(userVar("DEVNAME", "WH2")))
	if s.n.Waiting() {
		t.Error("the first name's record was taken for the second's")
	}
	s.host(sendDevice + startupRecord("8902"))
	s.refused(decode.Refused, "All 2 device names")
	s.clientGot(string((&decode.Startup{Code: "8902", Device: "WH2"}).Append(nil)))
}

func TestClientCannotWithdrawTheRulesVariables(t *testing.T) {
	s := newScript(t, `[{device: WH1}]`)
	s.open()
	s.client(is("") + terminalIS(display))
	s.out.ToHost = nil
	s.client(wontEnviron + agreeModes)
	s.hostGot(agreeModes)
}

func TestChatterDoesNotProlongTheHold(t *testing.T) {
	s := newScript(t, `[{match: {kind: display}, device: WH1}]`)
	for range 4 {
		s.client("x")
		s.host("y")
		s.wait(time.Second)
	}
	s.hostGot("xxxx")
}

// BenchmarkHeldCommands should take about four times as long for four times the commands.
func BenchmarkHeldCommands(b *testing.B) {
	for name, count := range map[string]int{"16KiB": 5000, "64KiB": 20000} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				s := newScript(b, `[{device: WH1}]`)
				s.host(doEnviron + doTerminal)
				s.client("\r\n" + willEnviron)
				s.wait(2 * time.Second)
				s.client(strings.Repeat(willTerminal, count))
			}
		})
	}
}
