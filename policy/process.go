package policy

import "slices"

// ProcessKeys returns which of the sections log, capture, spool, leases and admin p makes use of. A proxy does
// not act on these sections itself; the program that runs it must.
func (p *Policy) ProcessKeys() (keys []string) {
	if p.Log != (Log{}) && p.Log != (Log{Format: defaultLogFormat}) {
		keys = append(keys, "log")
	}
	hasCaptureSection := p.Capture != (Capture{}) && p.Capture != defaultCapture(p.Path)
	if hasCaptureSection || slices.ContainsFunc(p.Rules, func(r *Rule) bool { return r.Capture }) {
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
