package preflight

import (
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// noStart returns the words that tell what a fault will lead to. They mention upgrades only on Linux, which
// alone has them.
func noStart() string {
	if runtime.GOOS == "linux" {
		return "so the next start or upgrade will fail"
	}
	return "so the next start will fail"
}

// systemProblems returns a mistake for each setting of p that cannot work on the system goos.
// The loader accepts them, so that a policy for Linux can be tested anywhere.
func systemProblems(p *policy.Policy, goos string) (mistakes policy.Problems) {
	add := func(key, message string) {
		if mistake := p.MistakeAt(key, message); !slices.Contains(mistakes, mistake) { // A range of ports is many listeners.
			mistakes = append(mistakes, mistake)
		}
	}
	if goos == "linux" {
		return nil
	}
	for _, ln := range p.Listeners {
		if ln.Intercept != "" {
			add("intercept "+ln.Listen, "intercept works only on Linux; remove it, and point the terminals at the proxy by their settings or by DNS")
		}
		if ln.KeepSource {
			add("keep_source "+ln.Listen, "keep_source works only on Linux; remove it, and find each client's address in the proxy's log, since the host will see the proxy's")
		}
	}
	for _, stream := range []string{"/dev/stdout", "/dev/stderr"} {
		if goos == "windows" && strings.HasSuffix(filepath.ToSlash(p.Log.File), stream) {
			add("log.file", fmt.Sprintf("Windows has no %s; name a file, or remove log.file to have the events in the console", stream))
		}
	}
	return mistakes
}
