package rewrite_test

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// Pieces of a negotiation, as on the wire.
const (
	doEnviron, willEnviron, wontEnviron = "\xff\xfd\x27", "\xff\xfb\x27", "\xff\xfc\x27"
	doTerminal, willTerminal            = "\xff\xfd\x18", "\xff\xfb\x18"
	sendTerminal                        = "\xff\xfa\x18\x01\xff\xf0"
	sendEnviron                         = "\xff\xfa\x27\x01\x03IBMRSEEDhostseed\x00\x03\xff\xf0"
	sendDevice                          = "\xff\xfa\x27\x01\x03DEVNAME\xff\xf0"
	askModes                            = "\xff\xfd\x19\xff\xfb\x19\xff\xfd\x00\xff\xfb\x00"
	agreeModes                          = "\xff\xfb\x19\xff\xfd\x19\xff\xfb\x00\xff\xfd\x00"
	display, printer                    = "IBM-3179-2", "IBM-3812-1"
)

func is(body string) string         { return "\xff\xfa\x27\x00" + body + "\xff\xf0" }
func terminalIS(name string) string { return "\xff\xfa\x18\x00" + name + "\xff\xf0" }
func userVar(name, value string) string {
	return "\x03" + name + "\x01" + value
}

func startupRecord(code string) string { return string((&decode.Startup{Code: code}).Append(nil)) }

func parseRules(tb testing.TB, rules string) *policy.Policy {
	tb.Helper()
	p, err := policy.Parse("policy.yaml", []byte(
		"hosts: {h: {address: '127.0.0.1:23', password_level: 0}}\nlisteners: [{listen: '127.0.0.1:0'}]\nrules: "+rules))
	if err != nil {
		tb.Fatal(err)
	}
	return p
}

// A script plays both peers of a negotiation. out accumulates until it is read.
type script struct {
	testing.TB
	n   *rewrite.Negotiation
	out rewrite.Output
}

func newScript(tb testing.TB, rules string) *script {
	return scriptFor(tb, parseRules(tb, rules), new(lease.Table))
}

func scriptFor(tb testing.TB, p *policy.Policy, leases *lease.Table) *script {
	s := &script{TB: tb}
	s.n = rewrite.New(rewrite.Config{
		Policy: p, Host: p.Hosts["h"], Session: "S1", Names: leases.Claim(p.Hosts["h"], "S1"),
		Facts: policy.Facts{Client: netip.MustParseAddr("192.0.2.1")},
	}, &s.out)
	return s
}

func (s *script) host(p string)   { s.n.FromHost([]byte(p), &s.out) }
func (s *script) client(p string) { s.n.FromClient([]byte(p), &s.out) }

func (s *script) wait(d time.Duration) {
	for range d / rewrite.TickInterval {
		s.n.Tick(&s.out)
	}
}

// open plays a real host's opening, up to the point where the client answers.
func (s *script) open() {
	s.host(doEnviron + doTerminal)
	s.client(willEnviron + willTerminal)
	s.host(sendEnviron + sendTerminal)
	s.out.ToClient, s.out.ToHost = nil, nil
}

// settle plays a whole opening, and returns the variables that the host got.
func (s *script) settle(terminal, vars string) decode.Vars {
	s.open()
	s.client(is(vars) + terminalIS(terminal))
	got := s.hostVars()
	s.host(askModes)
	s.client(agreeModes)
	s.out.ToClient, s.out.ToHost = nil, nil
	return got
}

func (s *script) hostVars() (all decode.Vars) {
	var scanner decode.Scanner
	for t := range scanner.Scan(s.out.ToHost) {
		t.Data = bytes.Clone(t.Data)
		vars, _ := t.Environ()
		all = append(all, vars...)
	}
	return all
}

func (s *script) hostGot(want string) {
	s.Helper()
	if got := string(s.out.ToHost); got != want {
		s.Fatalf("host got %q, want %q", got, want)
	}
	s.out.ToHost = nil
}

func (s *script) clientGot(want string) {
	s.Helper()
	if got := string(s.out.ToClient); got != want {
		s.Fatalf("client got %q, want %q", got, want)
	}
	s.out.ToClient = nil
}

func (s *script) refused(outcome decode.Outcome, reason string) {
	s.Helper()
	if r := s.out.Refusal; r == nil || r.Outcome != outcome || !strings.Contains(r.Reason, reason) {
		s.Fatalf("refusal is %+v, want %s with %q", r, outcome, reason)
	}
}

func (s *script) screenShows(text string) {
	s.Helper()
	if screen := ebcdic.US().Decode(s.out.ToClient); !strings.Contains(screen, text) {
		s.Fatalf("the screen %q lacks %q", screen, text)
	}
}

func (s *script) notes() (notes string) {
	for _, e := range s.out.Events {
		notes += strings.Join(e.(*decode.Environ).Notes, "\n")
	}
	return notes
}
