// Package alert decides what needs an administrator's attention: people who are being turned away, and things
// that are broken.
//
// A [Recorder] keeps the facts that can be learned only from events. [Decide] combines them with the proxy's
// present state. It uses no socket, lock or clock.
package alert

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

const (
	// recentTime is how long an alert lasts after a refusal or a failure to connect.
	recentTime = 15 * time.Minute
	// lossTime is how long an alert about a lost file lasts, unless an event shows that the cause is mended.
	lossTime = 24 * time.Hour

	maxWaiting = 16   // the most clients in one [Refusals]
	maxKept    = 4096 // the most entries in each map of a [Record]
)

// A Record is what a [Recorder] has learned from events. Its JSON is part of the hand-over's format.
type Record struct {
	Refusals map[string]Refusals `json:",omitempty"`
	Faults   map[string]Fault    `json:",omitempty"`
	// Busy has the device names that a host has said are in use, by host and name.
	Busy map[string]BusyName `json:",omitempty"`
}

// Refusals sums up the refusals that have the same cause, host and rule.
type Refusals struct {
	Cause       rewrite.Cause
	Host, Rule  string
	Count       int
	Since, Last time.Time
	// Waiting has the latest refusal of each client that has not got in since, the newest first. Copies of the
	// record share the slice, so it is replaced and never changed in place.
	Waiting []Client
}

// A Client is a client that was refused. It has all that is needed to ask whether the client would be refused
// again.
type Client struct {
	Address                          netip.Addr
	Listener, Cert                   string
	Terminal, User, Device, Password string // Password is only the kind of password

	Session, Reason string
	At              time.Time
}

// A Fault is something that has failed, and has not been seen to work since.
type Fault struct {
	Kind               Kind
	Of                 string // the name of the host or printer that failed, if any
	Address, Listener  string // for a host
	Session, Cause     string
	Count              int
	Since, Last, Until time.Time
}

// A BusyName is a device name that its host has said is in use.
type BusyName struct {
	Host, Name string
	At         time.Time
}

func newRecord() Record {
	return Record{Refusals: map[string]Refusals{}, Faults: map[string]Fault{}, Busy: map[string]BusyName{}}
}

func (r Record) clone() Record {
	return Record{maps.Clone(r.Refusals), maps.Clone(r.Faults), maps.Clone(r.Busy)}
}

// age forgets what is too old.
func (r Record) age(now time.Time) {
	maps.DeleteFunc(r.Refusals, func(_ string, g Refusals) bool { return now.Sub(g.Last) >= recentTime })
	maps.DeleteFunc(r.Faults, func(_ string, f Fault) bool { return !now.Before(f.Until) })
	maps.DeleteFunc(r.Busy, func(_ string, b BusyName) bool { return now.Sub(b.At) >= recentTime })
}

// put sets a value, unless m would then have more than maxKept entries.
func put[V any](m map[string]V, key string, value V) {
	if _, known := m[key]; known || len(m) < maxKept {
		m[key] = value
	}
}

func (r Record) refuse(cause rewrite.Cause, host, rule string, c Client) {
	key := string(cause) + " " + host + " " + rule
	g := r.Refusals[key]
	if c.At.Sub(g.Last) >= recentTime {
		g = Refusals{Cause: cause, Host: host, Rule: rule, Since: c.At}
	}
	others := slices.DeleteFunc(slices.Clone(g.Waiting), func(other Client) bool { return other.Address == c.Address })
	g.Count++
	g.Last = c.At
	g.Waiting = append([]Client{c}, others[:min(len(others), maxWaiting-1)]...)
	put(r.Refusals, key, g)
}

// admit notes that a client has got in under a rule, and so is no longer waiting. An empty rule means that the
// client has reached its host, and that no rule is known yet.
func (r Record) admit(rule, session string, addr netip.Addr) {
	isBack := func(c Client) bool { return c.Address == addr && c.Session != session }
	for key, g := range r.Refusals {
		if g.Rule == rule && slices.ContainsFunc(g.Waiting, isBack) {
			g.Waiting = slices.DeleteFunc(slices.Clone(g.Waiting), isBack)
			r.Refusals[key] = g
		}
	}
}

// fail records a fault. The fault lasts for the time stands, unless it is mended sooner.
func (r Record) fail(key string, at time.Time, stands time.Duration, f Fault) {
	old := r.Faults[key]
	if old.Kind != f.Kind || !at.Before(old.Until) {
		old = Fault{}
	}
	f.Count = old.Count + 1
	f.Since = cmp.Or(old.Since, at)
	f.Last = at
	f.Until = at.Add(stands)
	put(r.Faults, key, f)
}

func (r Record) noteBusy(at time.Time, host, name string) {
	put(r.Busy, nameKey(host, name), BusyName{host, strings.ToUpper(name), at})
}

func nameKey(host, name string) string { return host + " " + strings.ToUpper(name) }

// BusyOn returns the names that a host has lately said are in use, in order.
func (r Record) BusyOn(host string) (names []string) {
	for _, b := range r.Busy {
		if b.Host == host {
			names = append(names, b.Name)
		}
	}
	slices.Sort(names)
	return names
}

// Unreachable returns what the last client of a host was told, if the host did not answer that client.
// Otherwise it returns the empty string.
func (r Record) Unreachable(host *policy.Host) string {
	if f := r.Faults[hostKey(host.Address)]; f.Kind == Unreachable {
		return f.Cause
	}
	return ""
}

// hostKey returns the key in Faults for the host whose first address is given.
func hostKey(address string) string { return "host " + address }
