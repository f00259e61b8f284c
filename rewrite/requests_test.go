package rewrite_test

import (
	"net/netip"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// servedScript has no stores, so any use of one would panic.
func servedScript(t *testing.T, rules string) *script {
	s, p := &script{TB: t}, parseRules(t, rules)
	s.n = rewrite.New(rewrite.Config{Policy: p, Host: p.Hosts["h"], CallerServes: true, Facts: policy.Facts{Client: netip.MustParseAddr("192.0.2.1")}}, &s.out)
	s.open()
	s.client(is("") + terminalIS(display))
	return s
}

func (s *script) takeRequests() (r rewrite.Requests) {
	r, s.out.Requests = s.out.Requests, r
	return r
}

func TestSessionGoesOnWhileItsNameIsFetched(t *testing.T) {
	s := servedScript(t, pool)
	requests := s.takeRequests()
	s.host(askModes)
	s.clientGot(askModes)
	s.client(agreeModes)
	s.hostGot("")
	s.n.Answer(requests.Serve(new(counter), nil), &s.out)
	s.hostGot(is(firstName+confirm) + terminalIS(display) + agreeModes)
}

func TestStoreThatNeverAnswersIsNamed(t *testing.T) {
	s := servedScript(t, pool)
	s.wait(rewrite.DefaultDeadline)
	s.refused(decode.Failed, "the lease store did not answer")
}

// A lenientGuard permits every attempt, and counts those that are cancelled.
type lenientGuard struct {
	rewrite.Guard
	cancelled int
}

func (*lenientGuard) Begin(*policy.SignOn) error { return nil }
func (g *lenientGuard) Cancel()                  { g.cancelled++ }

func TestLeaveThatComesAfterTheEndIsGivenBack(t *testing.T) {
	t.Setenv("KIOSK_PW", "STORED")
	s := servedScript(t, "[{match: {client: 192.0.2.1}, signon: {user: KIOSK, password_env: KIOSK_PW}}]")
	guard := new(lenientGuard)
	requests := s.takeRequests()
	s.n.Refuse(rewrite.Refusal{Outcome: decode.Refused, Reason: "No."}, &s.out)
	s.n.Answer(requests.Serve(nil, guard), &s.out)
	s.takeRequests().Serve(nil, guard)
	s.hostGot("")
	if guard.cancelled != 1 {
		t.Errorf("it was given back %d times", guard.cancelled)
	}
}
