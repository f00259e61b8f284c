package proxy

import (
	"github.com/tn5250proxy/tn5250proxy/decode"
)

// PolicyWarning says that the policy which a server starts with has a setting that will have no
// effect.
type PolicyWarning struct{ Warning string }

// EventName implements [decode.Event].
func (*PolicyWarning) EventName() string { return "policy.warning" }

// Describe implements [decode.Describer].
func (e *PolicyWarning) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("warning", e.Warning)
	return decode.Warning
}

// warnOfIgnoredSettings reports the settings of cfg.Policy that nothing in cfg acts on.
func (s *Server) warnOfIgnoredSettings(cfg Config) {
	honoured := map[string]bool{"capture": cfg.Tap != nil, "leases": cfg.Names != nil}
	for _, key := range cfg.Policy.ProcessKeys() {
		if !honoured[key] && !cfg.HandlesSettings {
			s.emit(&PolicyWarning{"the policy's " + key + " settings do nothing here; they are the job of the program that calls proxy.Start"})
		}
	}
	if cfg.Policy.Trial && cfg.Decide != nil {
		s.emit(&PolicyWarning{"the policy is on trial, so Config.Decide is not called and every session passes unchanged"})
	}
}
