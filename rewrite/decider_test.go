package rewrite_test

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

type decideFunc func(policy.Facts) (policy.Decision, error)

func (decide decideFunc) Decide(f policy.Facts) (policy.Decision, error) { return decide(f) }

func always(d policy.Decision) decideFunc {
	return func(policy.Facts) (policy.Decision, error) { return d, nil }
}

// configuredScript fills in the policy and the client, and the names unless cfg has them.
func configuredScript(t *testing.T, rules string, cfg rewrite.Config) *script {
	s, p := &script{TB: t}, parseRules(t, rules)
	cfg.Policy, cfg.Host, cfg.Facts.Client = p, p.Hosts["h"], netip.MustParseAddr("192.0.2.1")
	if cfg.Names == nil {
		cfg.Names = new(lease.Table).Claim(cfg.Host, "S1")
	}
	s.n = rewrite.New(cfg, &s.out)
	return s
}

func decidedScript(t *testing.T, rules string, decide decideFunc) *script {
	return configuredScript(t, rules, rewrite.Config{Decide: decide})
}

func (s *script) introduce(vars string) {
	s.open()
	s.client(is(vars) + terminalIS(display))
}

func TestDecisionChangesTheMatchingRule(t *testing.T) {
	s := decidedScript(t, `[{name: floor, device: POOL1, set: {IBMCURLIB: RULE, IBMIMENU: MENU}, remove: [IBMPROGRAM, NOTE]}]`,
		always(policy.Decision{Device: "desk1", Set: map[string]string{"ibmcurlib": "mine", "NOTE": "{user}"}}))
	got := s.settle(display, userVar("IBMPROGRAM", "QCMD"))
	for name, want := range map[string]string{"DEVNAME": "DESK1", "IBMCURLIB": "MINE", "IBMIMENU": "MENU", "NOTE": "{user}", "IBMPROGRAM": ""} {
		if string(got.Value(name)) != want {
			t.Errorf("%s is %q, want %q", name, got.Value(name), want)
		}
	}
	if rule, _ := s.n.Rule(); rule.Name != "floor" {
		t.Errorf("the rule is %q", rule.Name)
	}
}

func TestRuleDeniesWithoutAskingTheProgram(t *testing.T) {
	s := decidedScript(t, `[{match: {user: EVE}, deny: Go away.}]`, func(policy.Facts) (policy.Decision, error) {
		t.Error("the program was asked")
		return policy.Decision{Device: "DESK1"}, nil
	})
	s.introduce(userVar("USER", "EVE"))
	s.refused(decode.Denied, "Go away.")
}

func TestSessionWaitsForItsDecision(t *testing.T) {
	var asked []policy.Facts
	s := configuredScript(t, "", rewrite.Config{CallerServes: true, Decide: decideFunc(func(f policy.Facts) (policy.Decision, error) {
		asked = append(asked, f)
		return policy.Decision{}, nil
	})})
	s.open()
	s.client(terminalIS(display))
	s.host(askModes)
	s.client(agreeModes)
	vars := is(userVar("USER", "ann ") + userVar("DEVNAME", "MINE") + userVar("IBMSUBSPW", "SESAME"))
	s.client(vars)
	s.hostGot(terminalIS(display))
	if asked != nil {
		t.Fatal("the negotiation called the program itself")
	}
	s.n.Answer(s.takeRequests().Serve(nil, nil), &s.out)
	s.hostGot(agreeModes + vars)
	if want := (policy.Facts{Client: netip.MustParseAddr("192.0.2.1"), Terminal: display, User: "ANN", Device: "MINE", Password: policy.ClearPassword}); !slices.Equal(asked, []policy.Facts{want}) {
		t.Errorf("the program was told %+v", asked)
	}
	if _, err := s.n.MarshalJSON(); err == nil || !s.n.Settled() {
		t.Errorf("marshalling gave %v, and settled is %v", err, s.n.Settled())
	}
}

func TestProgramThatNeverAnswersIsNamed(t *testing.T) {
	s := configuredScript(t, "", rewrite.Config{CallerServes: true, Decide: always(policy.Decision{})})
	s.introduce("")
	s.wait(rewrite.DefaultDeadline)
	s.refused(decode.Failed, "did not decide")
}

func TestSparesFollowABusyName(t *testing.T) {
	s := decidedScript(t, "", always(policy.Decision{Device: "DESK1", Spares: []string{"DESK2"}}))
	s.settle(display, "")
	s.host(sendDevice)
	if got := s.hostVars().Text("DEVNAME"); got != "DESK2" {
		t.Errorf("the second name is %q", got)
	}
	s.host(sendDevice)
	s.refused(decode.Refused, "All 2 device names listed for this client are in use.")
}

func TestNonsenseFromTheProgramRefuses(t *testing.T) {
	t.Setenv("KIOSK_PW", "STORED")
	set := func(name, value string) policy.Decision { return policy.Decision{Set: map[string]string{name: value}} }
	for reason, d := range map[string]policy.Decision{
		"has 11 characters":        {Device: "ABCDEFGHIJK"},
		"has '{' in it":            {Device: "A{1..9}"},
		"the name is empty":        {Device: "A", Spares: []string{""}},
		"but no device":            {Spares: []string{"A"}},
		"give it as the device":    set("devname", "A"),
		"own credentials":          set("IBMSUBSPW", "X"),
		"a variable's name":        set("A\x01B", "X"),
		"bad value for CODEPAGE":   set("CODEPAGE", "many"),
		"printable ASCII":          set("NOTE", "\xff\xf0"),
		`the signon of "kiosk"`:    set("USER", "ANN"),
		"in different letter case": {Set: map[string]string{"NOTE": "A", "note": "B"}},
	} {
		s := decidedScript(t, "[{name: kiosk, match: {client: 192.0.2.1}, signon: {user: KIOSK, password_env: KIOSK_PW}}]", always(d))
		s.introduce("")
		s.refused(decode.Failed, reason)
		if vars := s.hostVars(); vars != nil {
			t.Errorf("the host got %v", vars)
		}
	}
}

func TestProgramsErrorIsLoggedButNotShown(t *testing.T) {
	failure := errors.New("no route to the database")
	s := decidedScript(t, "", func(policy.Facts) (policy.Decision, error) { return policy.Decision{}, failure })
	s.introduce("")
	s.refused(decode.Failed, "could not decide")
	if e, ok := s.out.Events[0].(*rewrite.DecideError); !ok || !errors.Is(e.Err, failure) || strings.Contains(s.out.Refusal.Reason, "database") {
		t.Errorf("the events are %v, and the refusal %+v", s.out.Events, s.out.Refusal)
	}
}

func byUser(f policy.Facts) (policy.Decision, error) {
	return map[string]policy.Decision{
		"EVE": {Deny: "Go away."}, "GUEST": {Set: map[string]string{"IBMPROGRAM": "JAIL"}}, "NAMED": {Device: "DESK1"},
	}[f.User], nil
}

func TestLaterClaimsGoToTheProgramToo(t *testing.T) {
	const changed = "decides otherwise"
	for _, c := range []struct {
		vars    string
		outcome decode.Outcome
		reason  string
	}{
		{userVar("USER", "EVE"), decode.Denied, "Go away."},
		{userVar("USER", "EVE") + userVar("USER", "BOB"), decode.Denied, "Go away."},
		{userVar("USER", "ROOT"), decode.Denied, "By rule."},
		{userVar("USER", "GUEST"), decode.Refused, changed},
		{userVar("USER", "NAMED"), decode.Refused, changed},
		{vars: userVar("USER", "BOB") + userVar("DEVNAME", "MINE2")},
	} {
		s := decidedScript(t, "[{match: {user: ROOT}, deny: By rule.}]", byUser)
		s.settle(display, userVar("USER", "ANN"))
		s.host(sendDevice)
		s.client(is(c.vars))
		if c.reason == "" {
			s.hostGot(is(c.vars))
			continue
		}
		s.refused(c.outcome, c.reason)
		s.hostGot("")
	}
}

func TestLateClaimThatTheProgramWouldTreatOtherwiseIsDropped(t *testing.T) {
	s := decidedScript(t, "", byUser)
	s.settle(display, userVar("USER", "ANN"))
	s.client(is(userVar("USER", "GUEST")) + "data")
	s.hostGot("data")
}

func TestLaterTerminalTypeGoesToTheProgramToo(t *testing.T) {
	s := decidedScript(t, "", func(f policy.Facts) (policy.Decision, error) {
		return map[string]policy.Decision{printer: {Deny: "No printers."}}[f.Terminal], nil
	})
	s.settle(display, "")
	s.client(terminalIS(printer))
	s.refused(decode.Denied, "No printers.")
	s.hostGot("")
}

func TestClientCannotKeepTheProgramBusy(t *testing.T) {
	s := decidedScript(t, "", byUser)
	s.settle(display, "")
	for i := range 100 {
		s.client(is(userVar("USER", fmt.Sprint("U", i))))
	}
	s.refused(decode.Refused, "too often")
}

func TestStrangersFloodWaitsForTheDecision(t *testing.T) {
	s := decidedScript(t, "", byUser)
	flood := strings.Repeat("x", 140<<10)
	s.client(flood)
	if string(s.out.ToHost) != flood {
		t.Errorf("the host got %d bytes, and the refusal is %+v", len(s.out.ToHost), s.out.Refusal)
	}
}

// A fixedName is a [rewrite.Names] that always gives the same name.
type fixedName struct {
	rewrite.Names
	name string
}

func (n fixedName) Take(*policy.Rule, policy.Pool, policy.Facts) (string, bool) { return n.name, true }

func TestNameFromTheStoreIsChecked(t *testing.T) {
	for name, reason := range map[string]string{"": "the name is empty", "A\x03USER": "in it", "1ST": "starts with"} {
		s := configuredScript(t, pool, rewrite.Config{Names: fixedName{name: name}})
		s.introduce("")
		s.refused(decode.Failed, reason)
	}
	s := configuredScript(t, pool, rewrite.Config{Names: fixedName{name: "desk1"}})
	if got := s.settle(display, "").Value("DEVNAME"); string(got) != "DESK1" {
		t.Errorf("the host got %q", got)
	}
}
