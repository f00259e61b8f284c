//go:build !windows

package main

import (
	"io"
	"strings"
	"testing"
)

func TestServiceSaysWhatToUseInstead(t *testing.T) {
	var stderr strings.Builder
	code := execute(strings.Fields("p service install --config policy.yaml"), io.Discard, &stderr)
	if said := stderr.String(); code != exitFailure || !strings.Contains(said, "systemctl") && !strings.Contains(said, "launchd") {
		t.Errorf("exit %d, %q", code, said)
	}
}
