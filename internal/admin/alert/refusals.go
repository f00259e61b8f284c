package alert

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/advise/forecast"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// refusals returns an alert for each cause that has recently turned away a client, if that client has not got
// in since and would be turned away again.
func (s State) refusals() (all []api.Alert) {
	for _, key := range slices.Sorted(maps.Keys(s.Record.Refusals)) {
		g := s.Record.Refusals[key]
		for _, c := range g.Waiting {
			if a, stands := s.refusal(g, c); stands {
				a.Count, a.Since, a.Last = g.Count, g.Since, g.Last
				all = append(all, a)
				break
			}
		}
	}
	return all
}

func (s State) refusal(g Refusals, c Client) (_ api.Alert, stands bool) {
	if s.Now.Sub(c.At) >= recentTime || s.Draining {
		return api.Alert{}, false
	}
	told := func(reason string) string { return fmt.Sprintf("%s was told: %s", c.Address, reason) }
	// A refusal with no cause depends on the host, so it cannot be foreseen. Its alert stands until the policy
	// is reloaded, since a new policy may have mended it.
	if g.Cause == "" {
		subject := fmt.Sprintf("Clients are refused on host %s.", g.Host)
		return newAlert(Refused, toSession(c.Session), subject, told(c.Reason)), !s.Loaded.After(c.At)
	}
	client, err := c.question().Client(s.Policy)
	if err != nil { // the client's listener is no longer in the policy
		return api.Alert{}, false
	}
	client.Host = cmp.Or(s.Policy.Hosts[g.Host], client.Host)
	o := s.Foresee(client)
	onlyOnTrial := s.Policy.Trial && o.Rule != nil
	if o.Refusal == nil || o.Refusal.Cause != g.Cause || onlyOnTrial {
		return api.Alert{}, false
	}
	a := newAlert(Kind(g.Cause), g.link(c), "Clients are refused: "+g.inWords()+".", told(c.Reason))
	if g.Cause == rewrite.NoName {
		pointAtNames(&a, o, client.Facts)
	}
	return a, true
}

// pointAtNames adds to an alert the names that the host has in use. If there are none and the rule has only
// one name, it makes the alert's link search for that name.
func pointAtNames(a *api.Alert, o forecast.Outcome, facts policy.Facts) {
	if len(o.Busy) > 0 {
		a.Text += fmt.Sprintf(" The host has %s in use, though no session of the proxy does.", strings.Join(o.Busy, ", "))
	} else if pool, err := o.Rule.Pool(facts); err == nil && pool.Len() == 1 {
		a.Search = pool.Name(0)
	}
}

func (c Client) question() forecast.Question {
	return forecast.Question{Facts: map[string]string{
		"client": c.Address.String(), "listener": c.Listener, "cert": c.Cert,
		"terminal": c.Terminal, "user": c.User, "device": c.Device, "password": c.Password,
	}}
}

func (g Refusals) inWords() string {
	switch g.Cause {
	case rewrite.NoName:
		return fmt.Sprintf("rule %s has no free name on host %s", g.Rule, g.Host)
	case rewrite.RuleLimit:
		return fmt.Sprintf("an address has reached max_sessions of rule %s", g.Rule)
	case rewrite.AddressLimit:
		return "an address has reached limits.sessions_per_address"
	case rewrite.SessionLimit:
		return "the proxy has reached limits.sessions"
	default: // HostClosed, since a block is never recorded as a refusal
		return fmt.Sprintf("host %s is closed", g.Host)
	}
}

func (g Refusals) link(c Client) api.Link {
	switch g.Cause {
	case rewrite.NoName:
		return toNames
	case rewrite.RuleLimit, rewrite.AddressLimit:
		return api.Link{View: toSessions.View, Search: c.Address.String()}
	case rewrite.HostClosed:
		return toPolicy
	default:
		return toSessions
	}
}
