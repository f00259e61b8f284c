package rewrite_test

import (
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// However a client places its clear password, a rule that denies one keeps it from the host.
func TestDeniedKindOfPasswordNeverReachesTheHost(t *testing.T) {
	const rules = "[{match: {password: clear}, deny: Not in clear.}]"
	names, password := userVar("USER", "ANN")+userVar("DEVNAME", "MINE"), userVar("IBMSUBSPW", "SESAME")
	for name, play := range map[string]func(*script){
		"in its answer":   func(s *script) { s.open(); s.client(is(names + password)) },
		"beside a ticket": func(s *script) { s.open(); s.client(is(names + userVar("IBMTICKET", "x") + password)) },
		"after its names": func(s *script) {
			s.host(doEnviron + doTerminal)
			s.client(willEnviron + is(names))
			s.host(sendEnviron)
			s.client(is(password))
		},
		"after a substitute": func(s *script) {
			s.open()
			s.client(is(names + userVar("IBMRSEED", "seedseed") + userVar("IBMSUBSPW", "12345678")))
			s.out.ToHost = nil
			s.client(is(password))
		},
		"once it has a device": func(s *script) { s.settle(display, names); s.client(is(password)) },
	} {
		t.Run(name, func(t *testing.T) {
			s := newScript(t, rules)
			play(s)
			s.refused(decode.Denied, "Not in clear.")
			if s.hostVars().Value(decode.VarPassword) != nil {
				t.Error("the host got the password")
			}
		})
	}
}

func TestRuleWaitsForThePassword(t *testing.T) {
	s := newScript(t, "[{name: kerberos, match: {password: ticket}}, {deny: true}]")
	s.host(doEnviron + doTerminal)
	s.client(willEnviron + is(userVar("USER", "ANN")+userVar("DEVNAME", "MINE")))
	s.host(sendEnviron)
	s.client(is(userVar("IBMSUBSPW", "") + userVar("IBMTICKET", "x")))
	if rule, _ := s.n.Rule(); s.out.Refusal != nil || rule.Name != "kerberos" {
		t.Errorf("the rule is %+v, and the refusal %+v", rule, s.out.Refusal)
	}
}
