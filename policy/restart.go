package policy

// restartReasons lists the differences between two policies that a running process cannot apply.
func restartReasons(running, next *Policy) []string {
	var reasons []string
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
	if running.Spool.Group != next.Spool.Group {
		reasons = append(reasons, "spool.group changed")
	}
	if running.Log.File != next.Log.File {
		reasons = append(reasons, "log.file changed")
	}
	if running.Log.Format != next.Log.Format {
		reasons = append(reasons, "log.format changed")
	}
	return append(reasons, running.Admin.restartReasons(next.Admin)...)
}
