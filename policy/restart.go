package policy

import (
	"fmt"
	"slices"
)

// restartReasons lists what next changes that a process started with running
// cannot take up.
func restartReasons(running, next *Policy) []string {
	var reasons []string
	added := slices.Clone(next.Listeners)
	var gone []*Listener
	for _, old := range running.Listeners {
		if i := slices.IndexFunc(added, func(ln *Listener) bool { return ln.Listen == old.Listen }); i >= 0 {
			if (added[i].Intercept == InterceptTProxy) != (old.Intercept == InterceptTProxy) {
				reasons = append(reasons, fmt.Sprintf("intercept changed for the listener on %s", old.Listen))
			}
			added = slices.Delete(added, i, i+1)
		} else {
			gone = append(gone, old)
		}
	}
	for _, old := range gone {
		if i := slices.IndexFunc(added, func(ln *Listener) bool { return ln.Name == old.Name }); i >= 0 {
			reasons = append(reasons, fmt.Sprintf("listener %q moved from %s to %s", old.Name, old.Listen, added[i].Listen))
			added = slices.Delete(added, i, i+1)
		} else {
			reasons = append(reasons, fmt.Sprintf("the listener on %s was removed", old.Listen))
		}
	}
	for _, ln := range added {
		reasons = append(reasons, fmt.Sprintf("a listener on %s was added", ln.Listen))
	}
	if running.Leases.File != next.Leases.File {
		reasons = append(reasons, "leases.file changed")
	}
	if !running.Leases.Redis.Same(next.Leases.Redis) {
		reasons = append(reasons, "leases.redis changed")
	}
	if running.Spool.Dir != next.Spool.Dir {
		reasons = append(reasons, "spool.dir changed")
	}
	if running.Spool.Font != next.Spool.Font {
		reasons = append(reasons, "spool.font changed")
	}
	if running.Log.File != next.Log.File {
		reasons = append(reasons, "log.file changed")
	}
	if running.Log.Format != next.Log.Format {
		reasons = append(reasons, "log.format changed")
	}
	return append(reasons, running.Admin.restartReasons(next.Admin)...)
}
