package policytest

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/advise/forecast"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/logread"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A finding is one way in which a logged session would have gone differently under the next policy.
type finding struct {
	topic string // a client's findings on one topic share a row of the report
	text  string
}

func findingOf(format string, args ...any) finding {
	text := fmt.Sprintf(format, args...)
	return finding{text, text}
}

// compareRefusal returns the findings for a client that the next policy turns away.
func compareRefusal(s *logread.Session, o *forecast.Outcome) []finding {
	if s.Outcome == decode.Denied || s.Outcome == decode.Refused {
		return nil
	}
	return []finding{findingOf("would be %s", o.Summary())}
}

// compareAdmission returns the findings for a client that was turned away, and that the next policy admits.
func compareAdmission(s *logread.Session, o *forecast.Outcome) []finding {
	if s.Outcome != decode.Denied && s.Outcome != decode.Refused || !refusedByPolicy(s) {
		return nil
	}
	return []finding{{"admitted", fmt.Sprintf("would be %s; it was %s: %s", o.Summary(), s.Outcome, s.Reason)}}
}

// refusedByPolicy reports whether a refusal was the doing of the policy's rules, and not of the host,
// the client or the proxy's load.
func refusedByPolicy(s *logread.Session) bool {
	reasonStarts := func(start string) bool { return strings.HasPrefix(s.Reason, start) }
	if slices.ContainsFunc([]string{"The host ", "The proxy has ", "The client "}, reasonStarts) {
		return false
	}
	return !strings.Contains(s.Reason, "on the host") && !strings.Contains(s.Reason, "(limits.") && len(s.Collisions) == 0
}

// compareSession returns the findings for a client that both policies admit.
func (r *replay) compareSession(s *logread.Session, c forecast.Client, o *forecast.Outcome) (found []finding) {
	was := namingOf(s)
	if r.site.Policy.Hosts[s.HostName] != nil && s.HostName != c.Host.Name {
		found = append(found, findingOf("would go to host %s, not %s", c.Host.Name, s.HostName))
	}
	if o.Ends != "" && was.ownerOr(o.Rule.Owner(c.Facts)) == "" {
		found = append(found, finding{"takeover", fmt.Sprintf("would end its session %s, and take over its name", o.Ends)})
	}
	if text := r.compareName(was, c, o); text != "" {
		found = append(found, finding{"name", text})
	} else if o.Rule != nil && o.Rule.DeviceMap != nil && o.Device() != was.name {
		return found // the client got another of its rows in the map, so its variables cannot be compared
	}
	if text := compareVariables(s, c, o); text != "" {
		found = append(found, finding{text, text})
	}
	return found
}

// A naming says how a logged session got its device name.
type naming struct {
	name        string // empty if the host chose
	byProxy     bool
	isOwn       bool   // the proxy chose a name that the client had asked for
	pool, owner string // both are empty if an earlier release wrote the log
}

func namingOf(s *logread.Session) (n naming) {
	for _, e := range s.Environs {
		chosen := forecast.ValueIn(e.Changed, decode.VarDevice)
		if e.Pool != "" {
			n.pool, n.owner = e.Pool, e.Owner
		}
		n.byProxy = n.byProxy || chosen != "" || e.Pool != ""
		if sent := forecast.ValueIn(e.Vars, decode.VarDevice); chosen != "" || sent != "" && !slices.Contains(e.Removed, decode.VarDevice) {
			n.name = strings.ToUpper(strings.TrimSpace(cmp.Or(chosen, sent)))
		}
	}
	for _, collision := range s.Collisions {
		n.name = cmp.Or(collision.Next, n.name)
	}
	n.isOwn = n.byProxy && slices.Contains(strings.Split(n.pool, ", "), n.name)
	return n
}

// ownerOr returns the client that the name was remembered for, or guess if the log is too old to say.
func (n naming) ownerOr(guess string) string {
	if n.byProxy && n.pool == "" {
		return guess
	}
	return n.owner
}

// compareName says how the client's device name would differ, or returns "". If the proxy would choose the
// name in the same way as before, another name of the same pool does not count as a difference. Which name is
// free depends on things that the log does not show: the host's own devices, and sessions that began before
// the log.
func (r *replay) compareName(was naming, c forecast.Client, o *forecast.Outcome) string {
	now := o.Device()
	if !o.Rule.NamesDevice() {
		if !was.byProxy && (was.name == "") == (now == "") || was.name == now { // after a collision the client may have tried its next name, as it would again
			return ""
		}
		return renamed(was.name, now)
	}
	pool, _ := o.Rule.Pool(c.Facts)
	_, inPool := pool.Index(was.name)
	owner := o.Rule.Owner(c.Facts)
	fromRange := was.pool == "" || strings.Contains(was.pool, "{")
	keepsOwn := was.isOwn && slices.Contains(c.Offers, now)
	samePool := was.pool == pool.String() || inPool && (owner != "" || fromRange)
	sameWay := was.byProxy && was.ownerOr(owner) == owner && (samePool || keepsOwn)
	if !sameWay {
		r.taken[lease.Key{Host: c.Host.Name, Name: now}] = was.name != now
	}
	switch {
	case was.owner != "" && owner == "" && pool.Len() > 1:
		return fmt.Sprintf("would get any free name of %s, and no longer keep %s", pool, was.name)
	case was.name == now:
		return ""
	case !sameWay:
		return renamed(was.name, now)
	case owner != "" && r.taken[lease.Key{Host: c.Host.Name, Name: was.name}]:
		return renamed(was.name, now) + ", which goes to another client"
	}
	return ""
}

func renamed(was, now string) string {
	const byHost = "a name that the host chooses"
	return fmt.Sprintf("would get %s, not %s", cmp.Or(now, byHost), cmp.Or(was, byHost))
}

// compareVariables says how the variables that reach the host would differ, or returns "". It compares only
// those that either policy changes.
func compareVariables(s *logread.Session, c forecast.Client, o *forecast.Outcome) string {
	sent := c.Vars.Describe()
	was := map[string]string{}
	now := map[string]string{}
	for _, e := range s.Environs {
		noteChanges(was, e.Changed, e.Removed)
	}
	noteChanges(now, o.Changed, o.Removed)
	either := maps.Clone(was)
	maps.Copy(either, now)
	var parts []string
	for _, variable := range slices.Sorted(maps.Keys(either)) {
		value := func(changes map[string]string) string {
			if changed, ok := changes[variable]; ok {
				return changed
			}
			return forecast.ValueIn(sent, variable)
		}
		switch before, after := value(was), value(now); {
		case before == after:
		case variable == decode.VarDevice, variable == decode.VarSeed, variable == decode.VarConfirm: // the name is compared apart, and the other two only accompany a change
		case variable == decode.VarPassword && c.Host.PasswordLevel == policy.LevelAuto && isSubstitute(before) && isSubstitute(after):
		default:
			parts = append(parts, fmt.Sprintf("%s %s in place of %s", variable, orNone(after), orNone(before)))
		}
	}
	if parts == nil {
		return ""
	}
	return "would send " + strings.Join(parts, ", ")
}

func noteChanges(values map[string]string, changed []decode.Setting, removed []string) {
	for _, variable := range removed {
		values[variable] = ""
	}
	for _, s := range changed {
		values[s.Name] = s.Value
	}
}

func isSubstitute(form string) bool { return form != "" && form != string(decode.ClearPassword) }

// deniedProfiles returns a finding for each user of the session whom the next policy's rule would stop at the
// sign-on screen.
func deniedProfiles(s *logread.Session, rule *policy.Rule) (found []finding) {
	for _, on := range s.SignOns {
		f := findingOf("could not sign on as %s (deny_profiles)", on.User)
		if !on.Failed && rule.Audit.DeniesProfile(on.User) && !slices.Contains(found, f) {
			found = append(found, f)
		}
	}
	return found
}
