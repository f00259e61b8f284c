package policy

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
)

func facts(client string) Facts {
	return Facts{Client: netip.MustParseAddr(client), Terminal: "IBM-3179-2"}
}

func TestMatch(t *testing.T) {
	p := mustParse(t, preamble+`
- {name: range, match: {client: [10.0.0.5 - 10.0.0.9, "fe80::/10"]}}
- {name: printer, match: {client: 10.1.0.0/16, kind: Printer}}
- {name: picker, match: {client: 10.2.0.0/16, terminal: ibm-3179-?, user: [pick*, bob]}}
- {name: unnamed, match: {client: 10.3.0.0/16, device: ""}}
- {name: rest, match: {client: 10.0.0.0/8}}
`)
	const both = NeedTerminal | NeedEnviron
	for _, tt := range []struct {
		client string
		f      Facts
		rule   string
		need   Need
	}{
		{"10.0.0.5", Facts{Unknown: both}, "range", 0},
		{"::ffff:10.0.0.9", Facts{}, "range", 0},
		{"fe80::1%eth0", Facts{}, "range", 0},
		{"10.0.0.10", Facts{Unknown: both}, "rest", 0},
		{"11.0.0.0", Facts{Unknown: both}, "", 0},
		{"10.1.255.255", Facts{Unknown: both}, "", NeedTerminal},
		{"10.1.0.1", Facts{Terminal: "ibm-3812-1", Unknown: NeedEnviron}, "printer", 0},
		{"10.2.0.1", Facts{Unknown: both}, "", both},
		{"10.2.0.1", Facts{Terminal: "IBM-3179-2", Unknown: NeedEnviron}, "", NeedEnviron},
		{"10.2.0.1", Facts{Terminal: "VT220", Unknown: NeedEnviron}, "rest", 0},
		{"10.2.0.1", Facts{User: "AMY", Unknown: NeedTerminal}, "rest", 0},
		{"10.2.0.1", Facts{Terminal: "IBM-3179-2", User: "Bob  "}, "picker", 0},
		{"10.3.0.1", Facts{}, "unnamed", 0},
		{"10.3.0.1", Facts{Device: "DSP01"}, "rest", 0},
	} {
		tt.f.Client = netip.MustParseAddr(tt.client)
		r, need := p.Match(tt.f)
		var name string
		if r != nil {
			name = r.Name
		}
		if name != tt.rule || need != tt.need {
			t.Errorf("%+v: got %q, %d, want %q, %d", tt.f, name, need, tt.rule, tt.need)
		}
		if n := testing.AllocsPerRun(10, func() { p.Match(tt.f) }); n > 0 {
			t.Errorf("%+v: %v allocations", tt.f, n)
		}
	}
}

func BenchmarkMatch(b *testing.B) {
	for _, n := range []int{10, 1000} {
		var rules strings.Builder
		for i := range n {
			fmt.Fprintf(&rules, "- match: {client: 10.%d.%d.0/24, kind: display}\n", i/256, i%256)
		}
		p, f := mustParse(b, preamble+rules.String()), facts("192.0.2.1")
		b.Run(fmt.Sprint(n, "rules"), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				p.Match(f)
			}
		})
	}
}
