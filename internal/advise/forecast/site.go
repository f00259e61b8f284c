// Package forecast works out what a policy would do with an imagined client, without any connection. It
// decides exactly as a policy on trial does. A [Site] keeps the device names and the counts for max_sessions
// from one client to the next. [Names] uses the device names of a running proxy.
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

// A Client is an imagined client.
type Client struct {
	Listener *policy.Listener
	Host     *policy.Host
	Facts    policy.Facts // all the facts, including those that follow from Vars
	Vars     decode.Vars
	Offers   []string // the device names that it would give next, if it were asked for another
}

// An Outcome is what would become of a client.
type Outcome struct {
	Rule *policy.Rule // nil if no rule matches, or if the client does not reach the rules
	rewrite.Trial
	// HealthCheck says that the client's connection would only be counted and closed.
	HealthCheck bool

	// Only a running proxy sets the remaining fields.

	// Unheard, unless it is nil, is why the client's listener accepts no connections.
	Unheard error
	// Held, unless it is nil, is the held session that the client would return to.
	Held *Held
	// Probed lists the sessions that the client would return to, if their connections proved to be dead.
	Probed []string
	// Lease is the name that the proxy would give the client, in its present state.
	Lease lease.Lease
	// Busy lists the names that would be offered first, but which the host has recently said are in use.
	Busy []string
	// Unreachable, unless empty, is what the last client was told when its host did not answer.
	Unreachable string
}

// Held is a held session that a client would return to.
type Held struct {
	Session, Device string
	Password        bool // the client would have to give the password first
}

// Value returns what the host would get for a variable, as the log would show it.
func (o *Outcome) Value(name string) string { return ValueIn(o.Vars, name) }

// Device returns the name that the host would be asked for, whether the rule's or the client's own.
func (o *Outcome) Device() string {
	if o.Held != nil {
		return o.Held.Device
	}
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

// A Site simulates a proxy that runs a policy. It applies the policy even if the policy is on trial.
type Site struct {
	Policy *policy.Policy
	Names  lease.Forecast

	counter quota.Counter
	places  map[string]*quota.Place // by session
}

// Connect returns what would become of a client. Unless the client is turned away, it keeps its name and
// counts towards max_sessions until [Site.Disconnect].
func (s *Site) Connect(id string, c Client) Outcome {
	if c.Listener.IsHealthCheck(c.Facts.Client) {
		return Outcome{HealthCheck: true}
	}
	if s.places == nil {
		s.places = map[string]*quota.Place{}
	}
	s.places[id] = new(s.counter.Place())
	o := foresee(c, rewrite.Config{Policy: s.Policy, Host: c.Host, Quota: s.places[id].On(c.Host.Name), Forecast: s.Names.Session(c.Host.Name, id)})
	if o.Refusal != nil {
		s.Disconnect(id)
	}
	return o
}

// foresee returns what a policy would do with a client, given the stores in cfg.
func foresee(c Client, cfg rewrite.Config) (o Outcome) {
	switch {
	case c.Host.Closed != "":
		o.TurnAway(rewrite.Refusal{Outcome: decode.Refused, Reason: c.Host.Closed, Cause: rewrite.HostClosed})
	case c.Listener.Raw:
		o.Rule = cfg.Policy.RawDenial(c.Facts)
		if o.Rule != nil {
			o.TurnAway(rewrite.Refusal{Outcome: decode.Denied, Reason: o.Rule.Deny})
		}
	default:
		cfg.Facts = c.Facts
		o.Rule, _ = cfg.Policy.Match(c.Facts)
		o.Trial = *rewrite.Foresee(cfg, c.Vars, c.Offers...)
		if reason := o.profileDenial(c.Facts); reason != "" {
			o.TurnAway(rewrite.Refusal{Outcome: decode.Denied, Reason: reason})
		}
	}
	return o
}

// SignsOn reports whether the host would get a password or a ticket.
func (o *Outcome) SignsOn() bool { return o.Value(decode.VarPassword)+o.Value(decode.VarTicket) != "" }

// profileDenial returns why deny_profiles would end a session that its rule has admitted, if it would.
func (o *Outcome) profileDenial(facts policy.Facts) string {
	user := o.Value(decode.VarUser)
	switch {
	case o.Refusal != nil || o.Rule == nil || o.Rule.Audit.DeniedProfiles() == nil:
	case o.Rule.Audit.DeniesProfile(user) && o.SignsOn():
		return signon.AutomaticDenial(strings.ToUpper(user))
	case facts.Terminal != "" && decode.KindOf(facts.Terminal) == decode.Other:
		return signon.Only5250
	}
	return ""
}

// TurnAway replaces all that the client would have got with a refusal.
func (o *Outcome) TurnAway(r rewrite.Refusal) {
	o.Trial = rewrite.Trial{Refusal: &r, Ends: o.Ends}
	o.Lease = lease.Lease{}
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
