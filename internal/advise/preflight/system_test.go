package preflight

import (
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

func TestSettingsForLinuxAreMistakesElsewhere(t *testing.T) {
	p, err := policy.Parse("p.yaml", []byte(`hosts: {prod: {address: 192.0.2.1}}
listeners:
  - {listen: ":2323"}
  - {listen: ":2400-2402", intercept: redirect}
  - {listen: ":2500", keep_source: true}
  - {listen: ":2600", keep_source: false}
log: {file: /dev/stdout}
`))
	if err != nil {
		t.Fatal(err)
	}
	listeners := []string{"p.yaml:4:28: intercept works only on Linux; remove it", "p.yaml:5:23: keep_source works only on Linux; remove it"}
	for goos, want := range map[string][]string{
		"linux":   nil,
		"darwin":  listeners,
		"windows": append(listeners, "p.yaml:7:13: Windows has no /dev/stdout; name a file"),
	} {
		got := systemProblems(p, goos)
		if len(got) != len(want) {
			t.Fatalf("on %s there are %d mistakes, want %d:\n%v", goos, len(got), len(want), got)
		}
		for i, mistake := range got {
			if !strings.HasPrefix(mistake.String(), want[i]) {
				t.Errorf("on %s: got %q, want %q", goos, mistake, want[i])
			}
		}
	}
}
