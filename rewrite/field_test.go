package rewrite_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
	"github.com/tn5250proxy/tn5250proxy/rewrite/password"
)

const (
	pool                 = `[{device: "AB{01..20}"}]`
	dontEnviron          = "\xff\xfe\x27"
	offerModes           = "\xff\xfd\x00\xff\xfb\x00\xff\xfd\x19\xff\xfb\x19"
	jones, clearPassword = "\x00USER\x01JONES", "\x03IBMSUBSPW\x01SESAME42"
)

var firstName = userVar("DEVNAME", "AB01")

func sendWith(seed string) string { return "\xff\xfa\x27\x01\x03IBMRSEED" + seed + "\x00\x03\xff\xf0" }

func (s *script) removed() (names []string) {
	for _, e := range s.out.Events {
		names = append(names, e.(*decode.Environ).Removed...)
	}
	return names
}

// hostHasSubstitute checks the last IS against a seed of the host's.
func (s *script) hostHasSubstitute(seed string) {
	s.Helper()
	vars := s.hostVars()
	if len(vars.Value("IBMRSEED")) != 8 || bytes.Contains(s.out.ToHost, []byte("SESAME42")) {
		s.Fatalf("the host got %q", s.out.ToHost)
	}
	want, _ := password.Substitute(0, "JONES", "SESAME42", [8]byte([]byte(seed)), [8]byte(vars.Value("IBMRSEED")))
	if !bytes.Equal(vars.Value("IBMSUBSPW"), want) || string(vars.Value("USER")) != "JONES" {
		s.Errorf("the host got %q, which is not JONES's substitute for the seed %q", vars.Append(nil), seed)
	}
}

func TestClientThatIsWillingOnlyAfterItsType(t *testing.T) {
	s := newScript(t, pool)
	s.host(doEnviron + doTerminal)
	s.client(willTerminal)
	s.host(sendTerminal)
	s.client(terminalIS(display))
	s.client(willEnviron)
	s.host(askModes + sendEnviron)
	s.clientGot(doEnviron + doTerminal + sendTerminal + askModes + sendEnviron)
	s.client(is(userVar("IBMCURLIB", "MINE")) + agreeModes)
	s.hostGot(willTerminal + terminalIS(display) + willEnviron + is(userVar("IBMCURLIB", "MINE")+firstName+confirm) + agreeModes)
}

func TestClientThatIsWillingTooLateIsStillAsked(t *testing.T) {
	s := newScript(t, pool)
	s.host(doEnviron + doTerminal + sendTerminal)
	s.client(willTerminal + terminalIS(display))
	s.wait(2 * time.Second)
	s.host(sendEnviron)
	s.clientGot(doEnviron + doTerminal + sendTerminal)
	s.client(willEnviron)
	s.clientGot(sendEnviron)
}

func TestClientThatAnswersWithInfo(t *testing.T) {
	s := newScript(t, pool)
	s.client(offerModes + willTerminal + willEnviron)
	s.host(doEnviron + doTerminal + askModes + sendTerminal + sendEnviron)
	s.client(terminalIS(display) + "\xff\xfa\x27\x02" + userVar("BAY", "7") + "\xff\xf0")
	s.hostGot(offerModes + willTerminal + willEnviron)
	s.wait(2 * time.Second)
	s.hostGot(is(userVar("BAY", "7")+firstName+confirm) + terminalIS(display))
}

func TestAnswersBeforeQuestionsKeepTheirOrder(t *testing.T) {
	for _, rules := range []string{pool, `[{match: {kind: display}, device: AB01}]`} {
		for _, environ := range []string{wontEnviron, willEnviron + is("")} {
			s := newScript(t, rules)
			s.client(environ + willTerminal)
			s.client(terminalIS(display) + agreeModes)
			s.wait(5 * time.Second)
			s.host(doEnviron + doTerminal + sendEnviron)
			s.wait(5 * time.Second)
			s.host(sendTerminal + askModes)
			got := string(s.out.ToHost)
			if !strings.HasSuffix(got, agreeModes) || !strings.Contains(got, terminalIS(display)) || !strings.Contains(got, firstName) {
				t.Errorf("under %s, after %q the host got %q", rules, environ, got)
			}
		}
	}
}

func TestSpellingCannotCancelARule(t *testing.T) {
	for _, spell := range []func(string) string{
		func(name string) string { return name + " " },
		func(name string) string { return "\t" + strings.ToLower(name) },
		func(name string) string { return name + "\x02\x00x" },
	} {
		s := newScript(t, `[{device: "AB{01..20}", set: {IBMPROGRAM: LOCKED}, default: {IBMIMENU: MAIN}}]`)
		s.open()
		s.client(is(userVar(spell("IBMPROGRAM"), "LOCKED")+userVar(spell("DEVNAME"), "AB01")+userVar(spell("IBMIMENU"), "OWN")) + terminalIS(display))
		s.hostGot(is(userVar("IBMPROGRAM", "LOCKED")+firstName+userVar("IBMIMENU", "OWN")+confirm) + terminalIS(display))
	}
}

func TestSitesVariablesBehindAPasswordArrive(t *testing.T) {
	const own = "\x03ID\x0142\x03SITE/BAY\x017\x00ACCT\x03FLAG"
	for _, rules := range []string{`[{password: substitute}]`, `[{password: strip}]`} {
		s := newScript(t, rules)
		if got := s.settle(display, jones+clearPassword+own).Append(nil); !bytes.Contains(got, []byte(own)) || bytes.Contains(got, []byte("SESAME42")) {
			t.Errorf("under %s the host got %q", rules, got)
		}
	}
}

func TestStripRemovesAnEmptyPassword(t *testing.T) {
	s := newScript(t, `[{password: strip}]`)
	got := s.settle(display, jones+userVar("IBMRSEED", "ownseed!")+userVar("IBMSUBSPW", ""))
	if string(got.Append(nil)) != jones || !slices.Contains(s.removed(), "IBMSUBSPW") {
		t.Errorf("the host got %q, and the log has %q removed", got.Append(nil), s.removed())
	}
}

func TestSubstituteGoesWithItsUserInUpperCase(t *testing.T) {
	s := newScript(t, `[{password: substitute}]`)
	s.open()
	s.client(is("\x00USER\x01jones"+clearPassword) + terminalIS(display))
	s.hostHasSubstitute("hostseed")
}

func TestEchoOfAnAwkwardSeed(t *testing.T) {
	for _, seed := range []string{"\x01\x22\x33\x44\x55\x66\x77\x88", "\x11\x22\x33\x44\x55\x66\x77\x02", "\x11\x03A\x01\x55\x66\x77\x88"} {
		s := newScript(t, `[{password: substitute}]`)
		s.host(doEnviron + doTerminal + sendWith(seed) + sendTerminal)
		s.client(willEnviron + willTerminal + is("\x03IBMRSEED"+seed+clearPassword+jones) + terminalIS(display))
		s.hostHasSubstitute(seed)
	}
}

func TestNoDisguiseGetsAClearPasswordThrough(t *testing.T) {
	seed := userVar("IBMRSEED", "ownseed!")
	for name, sent := range map[string]string{
		"a short seed":             userVar("IBMRSEED", "x") + clearPassword,
		"a seed, and an empty one": seed + clearPassword + userVar("IBMRSEED", ""),
		"a substitute behind it":   seed + clearPassword + userVar("IBMSUBSPW", "\x90\x91\x92\x93\x94\x95\x96\x97"),
		"a substitute's length":    seed + clearPassword + "sesame42more",
		"a value that ends in ESC": userVar("DEVNAME", "A\x02") + clearPassword,
	} {
		for _, rules := range []string{`[{password: substitute}]`, `[{password: strip}]`} {
			s := newScript(t, rules)
			got := s.settle(display, jones+sent).Append(nil)
			logged := slices.ContainsFunc(s.out.Events[0].(*decode.Environ).Vars, func(v decode.Setting) bool { return strings.Contains(v.Name+v.Value, "SESAME42") })
			if bytes.Contains(got, []byte("SESAME42")) || logged {
				t.Errorf("%s, under %s: the host got %q, and the log has %+v", name, rules, got, s.out.Events[0])
			}
		}
	}
}

func TestCollisionAfterASecondSeed(t *testing.T) {
	for _, secondAnswer := range []string{jones + clearPassword, userVar("BAY", "7")} {
		s := newScript(t, `[{device: "AB{01..20}", password: substitute}]`)
		s.open()
		s.client(is(jones+clearPassword) + terminalIS(display))
		s.host(sendWith("nextseed"))
		s.client(is(secondAnswer))
		s.hostHasSubstitute("nextseed")
		s.host(askModes)
		s.client(agreeModes)
		s.out.ToHost = nil
		s.host(sendDevice)
		s.hostHasSubstitute("nextseed")
	}
}

func TestPasswordThatLevelZeroCannotHoldIsWithheld(t *testing.T) {
	for _, c := range "[\\]^`{|}~" {
		s := newScript(t, `[{password: substitute}]`)
		if got := s.settle(display, jones+userVar("IBMSUBSPW", "PW"+string(c))); hasPassword(got) || !strings.Contains(s.notes(), "withheld") {
			t.Errorf("%c: the host got %q, with notes %q", c, got.Describe(), s.notes())
		}
	}
}

func TestPrintersGetOnlyTheirOwnVariables(t *testing.T) {
	for terminal, want := range map[string]string{
		printer:        userVar("IBMFONT", "11") + userVar("IBMASCII899", "0"),
		"IBM-5553-B01": userVar("IBMIGCFEAT", "2424J0"),
	} {
		s := newScript(t, `[{default: {IBMFONT: 11, IBMASCII899: 0, IBMIGCFEAT: 2424J0}}]`)
		if got := s.settle(terminal, "").Append(nil); string(got) != want {
			t.Errorf("%s: the host got %q", terminal, got)
		}
	}
}

func TestOwnExtrasNeverCostASession(t *testing.T) {
	full := func(start string) string {
		return start + userVar("BIG", strings.Repeat("x", 1018-len(start)-len(userVar("BIG", ""))))
	}
	s := newScript(t, pool)
	sent := full(firstName)
	if got := s.settle(display, sent).Append(nil); s.out.Refusal != nil || string(got) != sent {
		t.Errorf("the host got %d bytes, and the refusal is %+v", len(got), s.out.Refusal)
	}
	s = newScript(t, `[{password: substitute}]`)
	if got := s.settle(display, full(jones+clearPassword)); s.out.Refusal != nil || hasPassword(got) {
		t.Errorf("with no room for a substitute the host got %q, and the refusal is %+v", got.Describe(), s.out.Refusal)
	}
}

func TestEndOfTheOptionIsAcknowledged(t *testing.T) {
	s := newScript(t, pool)
	s.settle(display, "")
	s.host(dontEnviron)
	s.client(wontEnviron)
	s.hostGot(wontEnviron)

	s = newScript(t, pool)
	s.host(doEnviron + doTerminal)
	s.client(wontEnviron + willTerminal + terminalIS(display))
	s.host(sendEnviron)
	s.out.ToHost = nil
	s.host(dontEnviron)
	s.hostGot(wontEnviron)

	s = newScript(t, pool)
	s.settle(display, "")
	s.client(wontEnviron)
	s.clientGot(dontEnviron)
}

func TestTimeOutNamesTheSilentSide(t *testing.T) {
	for want, play := range map[string]func(*script){
		"the client did not agree to EOR and BINARY": func(s *script) { s.open(); s.client(is("") + terminalIS(display)); s.host(askModes) },
		"the host did not ask for EOR and BINARY":    func(s *script) { s.open(); s.client(is("") + terminalIS(display)) },
		"the host did not ask for the terminal type": func(s *script) { s.host(doEnviron + sendEnviron); s.client(willEnviron + is("")) },
		"the client did not give its terminal type":  func(s *script) { s.open(); s.client(is("")) },
		"the host did not ask for the NEW-ENVIRON":   func(s *script) { s.host(doEnviron); s.client(willEnviron) },
	} {
		s := newScript(t, pool)
		play(s)
		s.wait(rewrite.DefaultDeadline)
		s.refused(decode.Failed, want)
	}
}

func TestShortPromptIsNotTakenForAStartupRecord(t *testing.T) {
	s := newScript(t, pool)
	s.settle("VT100", "")
	s.host("> ")
	s.clientGot("> ")
}
