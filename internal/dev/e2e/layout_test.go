package e2e

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/tn5250proxy/tn5250proxy"

// TestArrowsPointOneWay checks what each package links, as docs/architecture.md has it.
func TestArrowsPointOneWay(t *testing.T) {
	t.Parallel()
	heavy := []string{"go.etcd.io/", "github.com/redis/", "go.uber.org/zap", "github.com/prometheus/"}
	for from, barred := range map[string][]string{
		"decode/...":                {module + "/policy", module + "/pcap", module + "/internal/"},
		"policy":                    {module + "/rewrite", module + "/pcap"},
		"pcap":                      {module + "/policy", module + "/rewrite"},
		"rewrite/...":               {module + "/proxy", module + "/pcap"},
		"proxy":                     append(heavy, module+"/internal/journal/", module+"/internal/sim/"),
		"internal/journal/eventlog": {module + "/policy", module + "/pcap", module + "/decode/screen"},
		"internal/advise/...":       {module + "/internal/sim/"},
		"internal/daemon":           {module + "/internal/sim/"},
		"cmd/tn5250proxy":           {module + "/internal/dev/", module + "/internal/lease/leasetest"},
	} {
		linked, err := exec.CommandContext(t.Context(), "go", "list", "-deps", module+"/"+from).Output()
		if err != nil {
			t.Fatalf("list %s: %v", from, err)
		}
		for path := range strings.FieldsSeq(string(linked)) {
			if slices.ContainsFunc(barred, func(prefix string) bool { return strings.HasPrefix(path, prefix) }) {
				t.Errorf("%s links %s", from, path)
			}
		}
	}
}
