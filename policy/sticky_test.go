package policy

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
)

func TestStickyKeys(t *testing.T) {
	facts := Facts{Client: netip.MustParseAddr("::ffff:10.0.0.7"), User: "anna  "}
	for keys, want := range map[string]string{
		"device: A, sticky: true":                 "address 10.0.0.7",
		"device: A, sticky: Address":              "address 10.0.0.7",
		"device: A, sticky: user":                 "user ANNA",
		"device: A, sticky: no":                   "",
		"device: A, sticky: ip":                   "sticky must be true, false, address, user or cert",
		"device: A, sticky: cert":                 "no listener asks clients for a certificate",
		"device: A, takeover: true":               "add sticky: true",
		"device: A, sticky: user, takeover: true": "can end another's session",
		"sticky: true":                            "give the rule a device",
	} {
		var got string
		switch p, err := Parse("p.yaml", []byte("hosts: {h: {address: h}}\nlisteners: [{listen: ':0'}]\nrules: [{"+keys+"}]")); {
		case err != nil:
			got = err.Error()
		case len(p.Warnings) > 0:
			got = p.Warnings[0].String()
		default:
			got = p.Rules[0].Owner(facts)
		}
		if !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s: got %q, want %q", keys, got, want)
		}
	}
}

func TestOwnerIsShortAndPrintable(t *testing.T) {
	seen := map[string]bool{"": true}
	for _, cert := range []string{"a\x1b[2J", "é", strings.Repeat("x", 5000), strings.Repeat("x", 5001)} {
		owner := (&Rule{Sticky: StickyCert}).Owner(Facts{Cert: cert})
		if seen[owner] || len(owner) > 80 || !ascii.IsPrintable(owner) {
			t.Errorf("the owner of %.20q is %q", cert, owner)
		}
		seen[owner] = true
	}
}
