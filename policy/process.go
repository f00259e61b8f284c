package policy

import "slices"

// ProcessKeys returns those of the keys log, capture, spool, leases and admin under which p
// asks for something. They are for the program that runs a proxy to act on.
func (p *Policy) ProcessKeys() (keys []string) {
	if p.Log != (Log{}) && p.Log != (Log{Format: defaultLogFormat}) {
		keys = append(keys, "log")
	}
	if p.Capture != (Capture{}) && p.Capture != defaultCapture(p.Path) || slices.ContainsFunc(p.Rules, func(r *Rule) bool { return r.Capture }) {
		keys = append(keys, "capture")
	}
	if p.Spool.Dir != "" {
		keys = append(keys, "spool")
	}
	if p.Leases != (Leases{}) {
		keys = append(keys, "leases")
	}
	if p.Admin.Listen != "" {
		keys = append(keys, "admin")
	}
	return keys
}
