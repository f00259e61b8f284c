package policy

import (
	"slices"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
)

func TestLoadingStopsAtItsLimits(t *testing.T) {
	const host = "hosts: {a: {address: h}}\n"
	long := strings.Repeat("a", 100_000)
	for want, text := range map[string]string{
		"repeat more than 2000000 values": preamble + "- deny: &text " + long + "\n" + repeated(2000, "- deny: *text"),
		"more than 2000000 keys":          preamble + "- device: [" + strings.Repeat("a,", 2_000_000) + "]",
		"more than 100000 problems":       preamble + "- match: {kind: [" + strings.Repeat("a,", 100_001) + "]}",
		"more than 250000 addresses":      host + "listeners: {listen: " + listOf(2501, "'@:1-100'") + "}",
		"more than 50000000 comparisons":  host + "listeners: {listen: ':1', name: " + long + "}\nrules: {match: {listener: '*" + long[50_000:] + "?'}}",
	} {
		problems := problemsOf(text)
		if !slices.ContainsFunc(problems, func(p Problem) bool { return !p.Warning && strings.Contains(p.Message, want) }) {
			t.Errorf("no mistake says %q: %.300s", want, problems.Error())
		}
	}
}

func TestPolicyLoadsWhenRulesAreTooCostlyToCompare(t *testing.T) {
	long := strings.Repeat("A", 100_000)
	p := mustParse(t, preamble+"- match: {user: '*"+long[50_000:]+"B'}\n- match: {user: "+long+"}\n- deny: true")
	if got := p.Warnings.Error(); len(p.Rules) != 3 || len(p.Warnings) != 1 || !strings.HasPrefix(got, "p.yaml:5:3: warning: the rules overlap in too many ways") {
		t.Errorf("%d rules, and warnings %q", len(p.Rules), got)
	}
}

func TestMessagesDoNotGrowWithTheFile(t *testing.T) {
	hosts := "hosts:\n" + repeated(1000, "  h#: {address: h}")
	for want, text := range map[string]string{
		"h000107 or one of 892 more": hosts + "listeners: {listen: ':1', host: unknown}",
		`aaa..." on line 4`:          preamble + "- name: " + strings.Repeat("a", 5000) + "\n- deny: true",
	} {
		if got := problemsOf(text).Error(); !strings.Contains(got, want) || len(got) > 2*problem.MaxQuoted {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

// A list is read only once, but must still count in each rule that uses it.
func TestSharedListsAreCheckedInEachRule(t *testing.T) {
	for rules, want := range map[string]string{
		"- match: {user: &bad [A, 'B C']}\n- match: {user: *bad}\n- match: {user: A}":            "holds a comma or a space",
		"- {match: {user: A}, default: &v {X: y}}\n- {set: {X: z}, default: *v}":                 "already sets, defaults or removes X on line 5",
		"- {match: {kind: printer}, set: &v {IBMFONT: 11}}\n- {match: {kind: display}, set: *v}": `that "rule 2" matches`,
		"- {match: {user: A}, remove: &v [DEVNAME]}\n- {device: A, remove: *v}":                  "both gives a device and removes DEVNAME",
	} {
		if got := problemsOf(preamble + rules); len(got) != 1 || !strings.Contains(got.Error(), want) {
			t.Errorf("%s\n got: %v\nwant: %s", rules, got, want)
		}
	}
}
