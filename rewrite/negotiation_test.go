package rewrite_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

var confirm = userVar("IBMSENDCONFREC", "YES")

func TestRepliesWaitForALateIS(t *testing.T) {
	s := newScript(t, `[{device: WH1}]`)
	s.open()
	s.client(terminalIS(display) + agreeModes)
	s.hostGot(terminalIS(display))
	s.client(is(""))
	s.hostGot(is(userVar("DEVNAME", "WH1")+confirm) + agreeModes)
}

func TestClientThatNeverAnswersTheSend(t *testing.T) {
	s := newScript(t, `[{device: WH1}]`)
	s.open()
	s.client(terminalIS(printer) + agreeModes)
	s.wait(2 * time.Second)
	s.hostGot(terminalIS(printer) + is(userVar("DEVNAME", "WH1")) + agreeModes)
}

func TestSlowHostDoesNotCostTheClientItsVariables(t *testing.T) {
	s := newScript(t, `[{match: {user: PAT}, device: WH1}, {deny: No.}]`)
	s.host(doEnviron + doTerminal)
	s.client(willEnviron + willTerminal)
	s.wait(20 * time.Second)
	s.host(sendEnviron + sendTerminal)
	s.client(is("\x00USER\x01PAT") + terminalIS(printer))
	s.hostGot(willEnviron + willTerminal + is("\x00USER\x01PAT"+userVar("DEVNAME", "WH1")) + terminalIS(printer))
}

func TestDeadlineLetsNothingPast(t *testing.T) {
	s := newScript(t, `[{match: {kind: printer}, deny: No.}]`)
	s.open()
	s.client(is(userVar("DEVNAME", "MINE")) + agreeModes)
	s.wait(rewrite.DefaultDeadline - time.Second)
	if s.out.Refusal != nil {
		t.Fatalf("refused early: %+v", s.out.Refusal)
	}
	s.wait(time.Second)
	s.refused(decode.Failed, "did not give its terminal type")
	s.hostGot("")
}

func TestStalledStreamIsNoHold(t *testing.T) {
	s := newScript(t, `[{device: WH1}]`)
	s.settle(printer, "")
	s.host("data that a read cut after\xff")
	s.client("likewise\xff")
	if s.n.Waiting() {
		t.Error("a printer that is out of paper would meet the deadline")
	}
}

func TestClaimsCannotChangeTheRule(t *testing.T) {
	const rules = `[{match: {user: ROOT}, deny: Not here.}, {match: {terminal: VT*}, device: VT1}]`
	root := "\x00USER\x01root"
	for name, tt := range map[string]struct {
		first, later string
		outcome      decode.Outcome
	}{
		"second IS":   {"\x00USER\x01PAT", is(root), decode.Denied},
		"duplicate":   {root + "\x00USER\x01PAT", "", decode.Denied},
		"second type": {"", terminalIS("VT100"), decode.Refused},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScript(t, rules)
			s.open()
			s.client(is(tt.first) + terminalIS(display))
			s.client(tt.later)
			s.refused(tt.outcome, "")
			if got := string(s.out.ToHost); strings.Contains(got, "root") || strings.Contains(got, "VT100") {
				t.Errorf("the host got %q", got)
			}
		})
	}
}

func TestOtherProtocolsPassUnchanged(t *testing.T) {
	s := newScript(t, `[{match: {kind: display}, device: WH1}]`)
	s.client("GET / HTTP/1.0\r\n\r\n")
	s.wait(2 * time.Second)
	s.host("HTTP/1.0 200 OK\xff")
	s.hostGot("GET / HTTP/1.0\r\n\r\n")
	s.clientGot("HTTP/1.0 200 OK\xff")
}

func TestTypeAheadDoesNotDeadlock(t *testing.T) {
	s := newScript(t, `[{device: WH1}]`)
	s.host(doEnviron + doTerminal)
	s.client("\r\n" + willEnviron + willTerminal)
	s.wait(2 * time.Second)
	s.hostGot(willEnviron + willTerminal)
	s.host(sendEnviron + sendTerminal)
	s.client(is("") + terminalIS(printer))
	s.hostGot(is(userVar("DEVNAME", "WH1")) + "\r\n" + terminalIS(printer))
}

func TestHostThatHangsUpRestsTheName(t *testing.T) {
	p := parseRules(t, `[{device: "WH{1..2}"}]`)
	leases := new(lease.Table)
	s := scriptFor(t, p, leases)
	s.settle(printer, "")
	s.host(startupRecord("8902"))
	s.clientGot("")
	s.n.HostClosed(&s.out)
	s.clientGot(startupRecord("8902"))

	s = scriptFor(t, p, leases)
	if got := s.settle(display, "").Text("DEVNAME"); got != "WH2" {
		t.Errorf("the next attempt got %s, want WH2", got)
	}
	s.host(startupRecord("8940"))
	s.n.HostClosed(&s.out)
	s.screenShows("did not start device WH2: automatic configuration failed")
}

func TestFixedNameInUse(t *testing.T) {
	s := newScript(t, `[{device: DESK1}]`)
	s.settle(display, "")
	s.host(startupRecord("8902") + sendDevice)
	s.hostGot("")
	s.screenShows("Device name DESK1 is in use.")
	s.screenShows("Session S1")
	if s.out.ShutClient {
		t.Fatal("closed before the user could read the screen")
	}
	s.client("\x00\x0d\x12\xa0\x00\x00\x04\x00\x00\x03\x01\x01\xf1\xff\xef")
	if !s.out.ShutClient {
		t.Error("still open after Enter")
	}
}

func TestRefusalSuitsTheDevice(t *testing.T) {
	for terminal, want := range map[string]string{
		printer: askModes + startupRecord("8935"),
		"VT220": "\r\nCall 4357. (session S1)\r\n",
	} {
		s := newScript(t, `[{deny: Call 4357.}]`)
		s.refused(decode.Denied, "Call 4357.")
		s.client(willTerminal)
		s.client(terminalIS(terminal))
		s.client(agreeModes)
		s.clientGot(doTerminal + sendTerminal + want)
	}
	s := newScript(t, `[{deny: Call 4357.}]`)
	s.wait(3 * time.Second)
	s.clientGot(doTerminal + "\r\nCall 4357. (session S1)\r\n")
}

func TestRunningSessionDoesNotAllocate(t *testing.T) {
	s := newScript(t, `[{device: WH1}]`)
	s.settle(display, "")
	record := (&decode.Record{Data: []byte("a \xff b")}).Append(nil)
	s.host(string(record))
	allocs := testing.AllocsPerRun(100, func() {
		s.out.Reset()
		s.n.FromHost(record, &s.out)
		s.n.FromClient(record, &s.out)
	})
	if allocs != 0 {
		t.Errorf("%v allocations for a round trip", allocs)
	}
	s.hostGot(string(record))
}

// A scanner refuses NEW-ENVIRON, so the proxy answers for it.
func ExampleNegotiation() {
	p, _ := policy.Parse("policy.yaml", []byte(`
hosts: {prod: {address: ibmi.example.com}}
listeners: [{listen: ":2323"}]
rules: [{set: {IBMCURLIB: "LIB{ip4}"}}]`))

	var out rewrite.Output
	n := rewrite.New(rewrite.Config{
		Policy: p, Host: p.Hosts["prod"],
		Facts: policy.Facts{Client: netip.MustParseAddr("192.0.2.7")},
	}, &out)
	n.FromHost([]byte(doEnviron+doTerminal), &out)
	n.FromClient([]byte(wontEnviron+willTerminal), &out)
	n.FromClient([]byte(terminalIS("IBM-3179-2")), &out)
	n.FromHost([]byte(sendEnviron+sendTerminal), &out)

	fmt.Println(out.Events[0].(*decode.Environ).Changed)
	// Output: [{IBMCURLIB LIB007}]
}
