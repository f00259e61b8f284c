package explain

import (
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

func TestPrintingIsExplained(t *testing.T) {
	spool := policy.Spool{Dir: "jobs", Group: "invoices", OnJob: &policy.Command{Program: "lp", Args: []string{"{pdf}"}}}
	explain := func(rule *policy.Rule, terminal string) string {
		var text strings.Builder
		writePrinting(&text, spool, rule, policy.Facts{Terminal: terminal})
		return text.String()
	}
	for want, rule := range map[string]*policy.Rule{
		`runs ["lp", "{pdf}"] at least once, and allows it 1m.`: nil,
		"The group invoices may read":                           {},
		`runs ["own"]`:                                          {OnJob: &policy.Command{Program: "own"}},
		"no program is run":                                     {OnJob: new(policy.Command)},
		"no copy of a print job is kept":                        {NoSpool: true},
	} {
		if got := explain(rule, "IBM-3812-1"); !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if got := explain(nil, "IBM-3179-2"); got != "" {
		t.Errorf("a display is told %q", got)
	}
}
