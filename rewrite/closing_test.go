package rewrite_test

import (
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

func TestHalfClosedClientHearsOfTheFailure(t *testing.T) {
	s := newScript(t, `[{device: WH1}]`)
	s.settle(printer, "")
	s.n.ClientClosed(&s.out)
	s.host(startupRecord("8902"))
	s.n.HostClosed(&s.out)
	s.clientGot(startupRecord("8902"))
}

func TestHalfClosedClientIsToldOfADenial(t *testing.T) {
	s := newScript(t, `[{match: {user: ""}, deny: Go away.}]`)
	s.open()
	s.client(terminalIS(display))
	s.n.ClientClosed(&s.out)
	s.screenShows("Go away.")
	if !s.out.ShutClient {
		t.Error("still open, though no key can come")
	}
}

func TestHalfClosedClientIsNotWaitedFor(t *testing.T) {
	s := newScript(t, `[{device: WH1}]`)
	s.host(doEnviron + doTerminal)
	s.client(willEnviron + willTerminal + is("") + terminalIS(printer))
	s.n.ClientClosed(&s.out)
	s.host(sendEnviron + sendTerminal)
	s.hostGot(willEnviron + willTerminal + is(userVar("DEVNAME", "WH1")) + terminalIS(printer))
}

func TestSilentClientMeetsTheDeadline(t *testing.T) {
	s := newScript(t, `[{device: WH1}]`)
	s.host(doEnviron + doTerminal)
	s.wait(rewrite.DefaultDeadline + 3*time.Second)
	s.refused(decode.Failed, "the client did not answer")
	if !s.out.ShutClient || s.n.Waiting() {
		t.Error("the session lingers")
	}
}

func TestHeldVariablesAreLoggedOnce(t *testing.T) {
	endings := map[string]func(*script){
		"deadline":    func(s *script) { s.wait(rewrite.DefaultDeadline); s.n.ClientClosed(&s.out); s.n.HostClosed(&s.out) },
		"client goes": func(s *script) { s.n.ClientClosed(&s.out); s.n.HostClosed(&s.out) },
		"host goes":   func(s *script) { s.n.HostClosed(&s.out); s.n.ClientClosed(&s.out) },
	}
	for _, rules := range []string{`[{device: WH1}]`, `[{match: {kind: printer}, deny: No.}]`, `[{set: {IBMCURLIB: LIB}}]`} {
		for _, before := range []string{"", "typed ahead"} {
			for name, end := range endings {
				s := newScript(t, rules)
				s.host(doEnviron)
				s.client(willEnviron + before + is("\x00USER\x01PAT"))
				end(s)
				if len(s.out.Events) != 1 || len(s.out.Events[0].(*decode.Environ).Vars) != 1 {
					t.Errorf("%s, %q, %s: the events are %v", rules, before, name, s.out.Events)
				}
			}
		}
	}
}
