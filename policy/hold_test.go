package policy

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestHoldForms(t *testing.T) {
	for text, want := range map[string]Hold{
		"30m": {30 * time.Minute, ByAddress, 5 * time.Minute, false},
		"{for: 2 h, by: Cert, password_after: Never, on_close: yes}": {2 * time.Hour, ByCert, Never, true},
		"{for: 1d, by: user}": {day, ByUser, 0, false},
	} {
		p, err := Parse("p.yaml", []byte(preamble+"- hold: "+text))
		must(t, err)
		if *p.Holding(p.Rules[0]) != want || !p.MayHold(Facts{}) || p.OnTrial().MayHold(Facts{}) {
			t.Errorf("%s gave %+v", text, p.Holding(p.Rules[0]))
		}
	}
}

func TestHoldMistakesAndWarnings(t *testing.T) {
	const never = "hold: {for: 1h, password_after: never}}"
	for _, c := range []struct{ listener, rule, want string }{
		{"", "{hold: true}", "a time of at least 1s"},
		{"", "{hold: {by: cert}}", "as in for: 30m"},
		{"", "{hold: {for: 1h, by: mac}}", "address, cert or user"},
		{"", "{audit: false, hold: 1h}", "need audit"},
		{"", "{" + never, "covers many addresses"},
		{"", "{match: {client: 10.1.0.0/24}, " + never, "covers many addresses"},
		{"", "{match: {client: [10.1.0.0/28, 10.2.0.1]}, " + never, ""},
		{"", "{match: {kind: printer}, hold: 1h}", "only displays"},
		{"", "{hold: {for: 1h, by: cert}}", "client_ca"},
		{"", "{hold: {for: 1h, by: user, password_after: 1m}}", "always asks"},
		{"idle_timeout: 10m", "{hold: 1h}", "idle_timeout"},
		{"proxy_protocol: [10.0.0.5]", "{hold: 1h}", "add on_close"},
		{"proxy_protocol: [10.0.0.5]", "{hold: {for: 1h, on_close: true}}", ""},
		{"proxy_protocol: [10.0.0.5]", "{hold: false}", ""},
	} {
		p, err := Parse("p.yaml", fmt.Appendf(nil, "hosts: {a: {address: a}}\nlisteners: [{listen: ':23', %s}]\nrules: [%s]", c.listener, c.rule))
		if err == nil && len(p.Warnings) > 0 {
			err = p.Warnings
		}
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.rule, err, c.want)
		}
	}
}
