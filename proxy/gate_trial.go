package proxy

import (
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/attempts"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// foresee takes the place of regulate under a policy in trial mode. It reports what the gate would
// have done, and changes no byte.
func (g *gate) foresee(now time.Time, out *rewrite.Output) {
	wouldEnd := slices.ContainsFunc(out.Events, func(e decode.Event) bool {
		verdict, ok := e.(*rewrite.Trial)
		return ok && verdict.Refusal != nil
	})
	if wouldEnd || out.Refusal != nil {
		g.Memory.Ended = true
	}
	var vars []decode.Vars
	for _, sent := range slices.Concat(g.missed, out.Vars) {
		vars = append(vars, g.preview(sent))
	}
	g.missed = nil
	if verdict := g.conclude(g.Foresee(now, g.client(), vars, out.ToHost)); verdict != nil {
		out.Events = append(out.Events, verdict)
	}
}

// foreseeKey reports what the gate would have done with a typed sign-on that the host has been sent.
// attempt may be nil.
func (g *gate) foreseeKey(now time.Time, attempt *audit.Attempt) {
	if attempt == nil {
		return
	}
	if verdict := g.conclude(g.ForeseeKey(now, g.client(), attempt)); verdict != nil {
		g.session.emit(now, verdict)
	}
}

// missedVariables reconstructs the user and the password that the host got before the session's rule
// was known. The password is a placeholder.
func (s *session) missedVariables() []decode.Vars {
	vars := decode.Vars{{Name: decode.VarUser, Value: []byte(s.info.User)}}
	if s.signsOn {
		vars = append(vars, decode.Var{Name: decode.VarPassword, Value: []byte("X")})
	}
	return []decode.Vars{vars}
}

// preview returns the variables that the host would get under the session's rule. The value of a
// secret is only a description of its kind.
func (g *gate) preview(sent decode.Vars) (vars decode.Vars) {
	s := g.session
	settings, _, _ := rewrite.Preview(s.rule, s.target, s.filter.Facts(), sent) // the negotiation reports any error itself
	for _, v := range settings {
		vars = append(vars, decode.Var{Name: v.Name, Value: []byte(v.Value)})
	}
	return vars
}

// conclude returns the event that reports d, or nil if d would keep nothing from the host. If the
// session would have been refused, it gives up its forecast name and its place under max_sessions.
func (g *gate) conclude(d attempts.Decision) *rewrite.Trial {
	if d == (attempts.Decision{}) {
		return nil
	}
	s := g.session
	verdict := &rewrite.Trial{Rule: s.info.Rule, Refusal: refusalOf(d), Declined: d.Declined}
	if d.Denial != nil && d.Denial.Pattern != "" {
		verdict.Notes = []string{"deny_profiles has " + d.Denial.Pattern}
	}
	if verdict.Refusal != nil {
		s.server.shared.Forecast.Release(s.ID())
		s.slot.Place.On(s.target.Name).Release()
	}
	return verdict
}
