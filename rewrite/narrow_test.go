package rewrite_test

import (
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// mappedScript returns a session that has started as DESK1, and its policy.
func mappedScript(t *testing.T) (*script, *policy.Policy) {
	table := filepath.Join(t.TempDir(), "m.csv")
	if err := os.WriteFile(table, []byte("client,device,IBMCURLIB\n192.0.2.1,DESK1,ONE\n192.0.2.1,DESK2,TWO\n192.0.2.9,OTHER,NINE\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	p := parseRules(t, "[{match: {client: 192.0.2.7}}, {match: {user: EVE}, deny: Go away.}, {device_map: "+strconv.Quote(table)+"}]")
	s := scriptFor(t, p, new(lease.Table))
	s.settle(display, "")
	s.host(startupRecord("I902"))
	return s, p
}

func TestNarrowedSessionGoesOnAsBefore(t *testing.T) {
	s, p := mappedScript(t)
	narrow := p.Narrow([]policy.Facts{s.n.Facts()}, s.n.Device())
	if err := s.n.Narrow(narrow); err != nil {
		t.Fatal(err)
	}
	if rule, _ := s.n.Rule(); rule != narrow.Rules[2] {
		t.Errorf("the rule is %+v", rule)
	}
	s.client(is(userVar("USER", "ANN") + userVar("IBMCURLIB", "MINE")))
	if got := s.hostVars(); got.Text("IBMCURLIB") != "ONE" || got.Text("DEVNAME") != "DESK1" {
		t.Errorf("after later variables the host has %v", got)
	}
	s.out.ToHost = nil
	s.host(sendDevice)
	if got := s.hostVars(); got.Text("IBMCURLIB") != "TWO" || got.Text("DEVNAME") != "DESK2" {
		t.Errorf("after a collision the host has %v", got)
	}
	s.client(is(userVar("USER", "EVE")))
	s.refused(decode.Denied, "Go away.")
}

func TestPolicyNarrowedForOthersIsRejected(t *testing.T) {
	s, p := mappedScript(t)
	for _, client := range []string{"192.0.2.7", "192.0.2.9"} {
		if err := s.n.Narrow(p.Narrow([]policy.Facts{{Client: netip.MustParseAddr(client)}})); err == nil {
			t.Errorf("the policy for %s was taken", client)
		}
	}

	p = parseRules(t, "[{match: {client: 192.0.2.1}, audit: true}, {name: rest}]")
	s = scriptFor(t, p, new(lease.Table))
	s.settle(display, "")
	state, err := s.n.MarshalJSON()
	if err != nil {
		t.Fatal(err)
	}
	other := p.Narrow([]policy.Facts{{}})
	if _, err := rewrite.Resume(rewrite.Config{Policy: other}, state); err == nil || s.n.Narrow(other) == nil {
		t.Error("the session went on under a rule that was left out")
	}
}
