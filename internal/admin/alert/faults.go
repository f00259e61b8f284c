package alert

import (
	"fmt"
	"maps"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// faults returns an alert for each fault of a kind that still matters.
func (s State) faults(kind Kind) (all []api.Alert) {
	for _, key := range slices.Sorted(maps.Keys(s.Record.Faults)) {
		f := s.Record.Faults[key]
		if f.Kind != kind || !s.Now.Before(f.Until) || !f.mattersUnder(s.Policy) {
			continue
		}
		a := f.alert()
		a.Count, a.Since, a.Last = f.Count, f.Since, f.Last
		all = append(all, a)
	}
	return all
}

// mattersUnder reports whether a policy still asks for the thing that failed.
func (f Fault) mattersUnder(p *policy.Policy) bool {
	host := p.Hosts[f.Of]
	switch f.Kind {
	case Unreachable, Standby:
		// A raw or intercepting listener may connect to an address that the policy does not list.
		hasOwnAddress := func(l *policy.Listener) bool { return l.Name == f.Listener && (l.Raw || l.Intercept != "") }
		return host != nil && host.Closed == "" && (host.Address == f.Address || slices.ContainsFunc(p.Listeners, hasOwnAddress))
	case PasswordLevel:
		return host != nil && host.PasswordLevel == policy.LevelAuto
	case Capture:
		return slices.ContainsFunc(p.Rules, func(r *policy.Rule) bool { return r.Capture })
	default:
		return true
	}
}

func (f Fault) alert() api.Alert {
	switch f.Kind {
	case Unreachable:
		return newAlert(f.Kind, toSession(f.Session), fmt.Sprintf("Clients are refused: host %s does not answer at %s.", f.Of, f.Address), f.Cause)
	case Standby:
		return newAlert(f.Kind, toSession(f.Session), fmt.Sprintf("Host %s does not answer at %s.", f.Of, f.Address), "New sessions go to "+f.Cause)
	case PasswordLevel:
		return newAlert(f.Kind, toPolicy, fmt.Sprintf("The password level of host %s is not known, so no substitute is sent.", f.Of), f.Cause)
	case Spool:
		return newAlert(f.Kind, toSession(f.Session), fmt.Sprintf("The spool archive could not keep a job of %s.", f.Of), f.Cause)
	case OnJob:
		return newAlert(f.Kind, api.Link{View: toPrinting.View, Search: f.Of}, fmt.Sprintf("on_job has failed for a job of %s.", f.Of), f.Cause)
	default: // Capture is the only other kind of fault
		return newAlert(f.Kind, toSession(f.Session), "A session could not be captured.", f.Cause)
	}
}
