// Package forecast puts imagined clients to a policy, with no connection. It has the same
// verdicts as a trial, and keeps device names and max_sessions from one client to the next.
package forecast

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/lease/quota"
	"github.com/tn5250proxy/tn5250proxy/internal/signon"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A Client is an imagined one.
type Client struct {
	Listener *policy.Listener
	Host     *policy.Host
	Facts    policy.Facts // all of them, also those that Vars give
	Vars     decode.Vars
	Offers   []string // the device names that it would give next, if it were asked for another
}

// An Outcome is what would become of a client.
type Outcome struct {
	Rule *policy.Rule // nil if none matches, or none is asked
	rewrite.Trial
	// HealthCheck says that its connection would be counted and closed.
	HealthCheck bool
}

// Value returns what the host would get for a variable, as the log would show it.
func (o *Outcome) Value(name string) string { return ValueIn(o.Vars, name) }

// Device returns the name that the host would be asked for, whether the rule's or the client's own.
func (o *Outcome) Device() string {
	return strings.ToUpper(strings.TrimSpace(o.Value(decode.VarDevice)))
}

// ValueIn returns the value that a host would take, which is the last that is not empty.
func ValueIn(settings []decode.Setting, name string) string {
	for _, s := range slices.Backward(settings) {
		if s.Name == name && s.Value != "" {
			return s.Value
		}
	}
	return ""
}

// A Site is a proxy that runs a policy in force, even one that is on trial.
type Site struct {
	Policy *policy.Policy
	Names  lease.Forecast

	counter quota.Counter
	places  map[string]*quota.Place // by session
}

// Connect returns what would become of a client. Unless that is turned away, it keeps its name
// and its place until [Site.Disconnect].
func (s *Site) Connect(id string, c Client) Outcome {
	switch {
	case c.Listener.IsHealthCheck(c.Facts.Client):
		return Outcome{HealthCheck: true}
	case c.Host.Closed != "":
		return turnedAway(nil, decode.Refused, c.Host.Closed)
	case c.Listener.Raw:
		if denial := s.Policy.RawDenial(c.Facts); denial != nil {
			return turnedAway(denial, decode.Denied, denial.Deny)
		}
		return Outcome{}
	}
	if s.places == nil {
		s.places = map[string]*quota.Place{}
	}
	s.places[id] = new(s.counter.Place())
	verdict := rewrite.Foresee(rewrite.Config{
		Policy: s.Policy, Host: c.Host, Facts: c.Facts,
		Quota: s.places[id].On(c.Host.Name), Forecast: s.Names.Session(c.Host.Name, id),
	}, c.Vars, c.Offers...)
	rule, _ := s.Policy.Match(c.Facts)
	o := Outcome{Rule: rule, Trial: *verdict}
	if reason := o.profileDenial(c.Facts); reason != "" {
		s.Disconnect(id)
		return turnedAway(rule, decode.Denied, reason)
	}
	return o
}

// profileDenial returns why deny_profiles would end a session that its rule has admitted, if it would.
func (o *Outcome) profileDenial(facts policy.Facts) string {
	switch user := o.Value(decode.VarUser); {
	case o.Refusal != nil || o.Rule == nil || o.Rule.Audit.DeniedProfiles() == nil:
	case o.Rule.Audit.DeniesProfile(user) && o.Value(decode.VarPassword)+o.Value(decode.VarTicket) != "":
		return signon.AutomaticDenial(strings.ToUpper(user))
	case facts.Terminal != "" && decode.KindOf(facts.Terminal) == decode.Other:
		return signon.Only5250
	}
	return ""
}

func turnedAway(rule *policy.Rule, outcome decode.Outcome, reason string) Outcome {
	return Outcome{Rule: rule, Trial: rewrite.Trial{Refusal: &rewrite.Refusal{Outcome: outcome, Reason: reason}}}
}

// Disconnect ends a session.
func (s *Site) Disconnect(id string) {
	s.Names.Release(id)
	if place := s.places[id]; place != nil {
		place.Release()
		delete(s.places, id)
	}
}

// Summary says in a few words what would become of the client.
func (o *Outcome) Summary() string {
	switch {
	case o.HealthCheck:
		return "taken for a health check"
	case o.Refusal != nil:
		return fmt.Sprintf("%s: %s", o.Refusal.Outcome, o.Refusal.Reason)
	case o.Device() == "":
		return "admitted, and the host chooses the name"
	}
	return "admitted as " + o.Device()
}
