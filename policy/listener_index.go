package policy

import (
	"index/suffixarray"
	"slices"
	"sort"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/budget"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/wildcard"
)

// stepsPerListener is the cost of noting that a listener or a host matches.
const stepsPerListener = 4

// A listenerIndex answers what rules ask about the listeners, without a pass over all
// of them for each rule.
type listenerIndex struct {
	all         []*Listener
	asksForCert bool // whether any listener does
	hasTLS      bool // whether any listener has TLS

	// One entry in the file can make several listeners with the same name. names has each such name once, and
	// members and starts are in the same order.
	names   []string
	members [][]*Listener
	starts  []int              // the offset in text of the NUL before the name
	text    *suffixarray.Index // the names in upper case, between NULs

	steps     budget.Steps // once they are spent, answers are incomplete
	matches   memo[string, []int]
	summaries memo[*condition, *listenerSummary]
}

func newListenerIndex(listeners []*Listener, steps budget.Steps) *listenerIndex {
	x := &listenerIndex{all: listeners, steps: steps, asksForCert: slices.ContainsFunc(listeners, (*Listener).asksForCert)}
	x.hasTLS = slices.ContainsFunc(listeners, func(ln *Listener) bool { return ln.TLS != nil })
	text := []byte{0}
	for _, ln := range listeners {
		if len(x.names) == 0 || ln.Name != x.names[len(x.names)-1] {
			x.names = append(x.names, ln.Name)
			x.members = append(x.members, nil)
			x.starts = append(x.starts, len(text)-1)
			text = append(text, ascii.Upper(ln.Name)+"\x00"...)
		}
		last := len(x.members) - 1
		x.members[last] = append(x.members[last], ln)
	}
	x.text = suffixarray.New(text)
	return x
}

// matching returns the indexes of the names that pattern matches.
func (x *listenerIndex) matching(pattern string) []int {
	return x.matches.get(pattern, func() (found []int) {
		for _, offset := range x.rarestPart(pattern) {
			if i := sort.SearchInts(x.starts, offset+1) - 1; i >= 0 {
				found = append(found, i)
			}
		}
		slices.Sort(found)
		return slices.DeleteFunc(slices.Compact(found), func(i int) bool {
			return !x.steps.Spend(stepsPerListener+wildcard.MatchSteps(pattern, x.names[i])) || !wildcard.Match(pattern, x.names[i])
		})
	})
}

// rarestPart splits pattern at its wildcards, chooses a part that occurs seldom in x.text, and returns its
// offsets there. It first puts a NUL at each end of pattern, so that the first and last parts match only at
// the ends of a name.
func (x *listenerIndex) rarestPart(pattern string) []int {
	parts := strings.FieldsFunc("\x00"+ascii.Upper(pattern)+"\x00", func(r rune) bool { return r == '*' || r == '?' })
	for limit := shortList; ; limit *= 4 {
		for _, part := range parts {
			if offsets := x.text.Lookup([]byte(part), limit); len(offsets) < limit {
				return offsets
			}
		}
	}
}

// hasListener reports whether pattern matches the name of any listener.
func (l *loader) hasListener(pattern string) bool {
	defer l.checkListenerSteps()
	return len(l.listenerIndex.matching(pattern)) > 0
}

func (l *loader) listenersOf(r *Rule) *listenerSummary {
	defer l.checkListenerSteps()
	return l.listenerIndex.listenersOf(r)
}

func (l *loader) checkListenerSteps() {
	if l.listenerIndex.steps < 0 {
		l.Stopf(nil, "matching the rules to the listeners takes more than %d comparisons; give rules that share a wildcard the same list of listeners", budget.Spare)
	}
}

// A listenerSummary describes the listeners whose clients a rule may match. It leaves out raw listeners.
type listenerSummary struct {
	asksForCert bool
	balanced    *Listener   // the first that is behind a load balancer, or nil
	timed       []*Listener // each that has a shorter idle_timeout than all before it
	hosts       map[Level][]*Host
}

func (x *listenerIndex) listenersOf(r *Rule) *listenerSummary {
	only := r.condition("listener")
	return x.summaries.get(only, func() *listenerSummary {
		if only == nil {
			return x.summarise(x.all)
		}
		var indexes []int
		for _, pattern := range slices.Compact(slices.Sorted(slices.Values(only.values))) {
			if found := x.matching(pattern); x.steps.Spend(len(found)) {
				indexes = append(indexes, found...)
			}
		}
		slices.Sort(indexes)
		var listeners []*Listener
		for _, i := range slices.Compact(indexes) {
			listeners = append(listeners, x.members[i]...)
		}
		return x.summarise(listeners)
	})
}

func (x *listenerIndex) summarise(listeners []*Listener) *listenerSummary {
	r := &listenerSummary{hosts: map[Level][]*Host{}}
	x.steps.Spend(len(listeners))
	seenLists := map[**Host]bool{} // listeners share lists of hosts, so each list is identified by its first element
	seenHosts := map[*Host]bool{}
	for _, ln := range listeners {
		if ln.Raw {
			continue
		}
		r.asksForCert = r.asksForCert || ln.asksForCert()
		if r.balanced == nil && ln.UsesProxyProtocol() {
			r.balanced = ln
		}
		if ln.IdleTimeout > 0 && (r.timed == nil || ln.IdleTimeout < r.timed[len(r.timed)-1].IdleTimeout) {
			r.timed = append(r.timed, ln)
		}
		if len(ln.Hosts) == 0 || seenLists[&ln.Hosts[0]] {
			continue
		}
		if !x.steps.Spend(stepsPerListener * len(ln.Hosts)) {
			break
		}
		seenLists[&ln.Hosts[0]] = true
		for _, h := range ln.Hosts {
			if !seenHosts[h] {
				seenHosts[h] = true
				r.hosts[h.PasswordLevel] = append(r.hosts[h.PasswordLevel], h)
			}
		}
	}
	return r
}

// idleBefore returns the first listener whose idle_timeout is less than d, or nil.
func (r *listenerSummary) idleBefore(d time.Duration) *Listener {
	i := sort.Search(len(r.timed), func(i int) bool { return r.timed[i].IdleTimeout < d })
	if i == len(r.timed) {
		return nil
	}
	return r.timed[i]
}
