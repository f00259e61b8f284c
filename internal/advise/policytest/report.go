package policytest

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/journal/logread"
	"github.com/tn5250proxy/tn5250proxy/internal/text/graphic"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A Report says which clients would notice a new policy. Its size depends on the number of clients, not on the
// length of the log.
type Report struct {
	Sessions    int // how many sessions were compared
	Differences []*Difference
	Notes       []string

	policy   *policy.Policy
	from, to time.Time
	clients  map[netip.Addr]bool // whether each would notice
	byTopic  map[differenceKey]*Difference
	// These count the sessions about which the log says too little.
	partial, silent, noTerminal, unaudited int
}

// A Difference is one kind of change for one client. Text, First and Place are those of the first session that
// has it.
type Difference struct {
	Client   netip.Addr
	Text     string
	Sessions int
	First    time.Time
	Place    logread.Place
}

type differenceKey struct {
	client netip.Addr
	topic  string
}

func newReport(p *policy.Policy) *Report {
	return &Report{policy: p, clients: map[netip.Addr]bool{}, byTopic: map[differenceKey]*Difference{}}
}

func (r *Report) add(s *logread.Session, findings []finding) {
	client := s.Client.Addr()
	r.clients[client] = r.clients[client] || len(findings) > 0
	r.Sessions++
	if r.from.IsZero() || s.Start.Before(r.from) {
		r.from = s.Start
	}
	if s.Start.After(r.to) {
		r.to = s.Start
	}
	for _, f := range findings {
		key := differenceKey{client, f.topic}
		d := r.byTopic[key]
		if d == nil {
			d = &Difference{Client: client}
			r.byTopic[key] = d
			r.Differences = append(r.Differences, d)
		}
		if d.Sessions == 0 || s.Start.Before(d.First) {
			d.Text, d.First, d.Place = f.text, s.Start, s.Place
		}
		d.Sessions++
	}
}

func (r *Report) finish(logNotes []string) {
	slices.SortStableFunc(r.Differences, func(a, b *Difference) int { return cmp.Or(a.Client.Compare(b.Client), a.First.Compare(b.First)) })
	r.Notes = logNotes
	note := func(sessions int, format string) {
		if sessions > 0 {
			r.Notes = append(r.Notes, fmt.Sprintf(format, plural.Of(sessions, "session")))
		}
	}
	note(r.partial, "%s began before the log does, and could not be compared.")
	note(r.silent, "%s ended before the client had said what it is, and could not be compared.")
	note(r.noTerminal, "The policy matches on the terminal, but the log has no terminal type for %s, which may therefore have got the wrong rule here.")
	note(r.unaudited, "The policy has deny_profiles, but the log cannot show who typed a user name in %s, for lack of audit: true.")
}

// WriteTo writes a table of the differences, a summary and the notes.
func (r *Report) WriteTo(w io.Writer) (int64, error) {
	const minute = "2006-01-02 15:04"
	var text bytes.Buffer
	zone := r.policy.Zone()
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	if len(r.Differences) > 0 {
		fmt.Fprintln(table, "CLIENT\tSESSIONS\tFIRST\tLOG\tUNDER "+r.policy.Path+", IT")
	}
	for _, d := range r.Differences {
		fmt.Fprintf(table, "%s\t%d\t%s\t%s\t%s\n", d.Client, d.Sessions, d.First.In(zone).Format(minute), d.Place, graphic.Only(d.Text))
	}
	_ = table.Flush() // writing to memory cannot fail

	noticing := 0
	for _, notices := range r.clients {
		if notices {
			noticing++
		}
	}
	howMany := "None"
	if noticing > 0 {
		howMany = fmt.Sprintf("\n%d", noticing)
	}
	fmt.Fprintf(&text, "%s of %s would notice %s. It was tried on %s from %s to %s.\n", howMany, plural.Of(len(r.clients), "client"),
		r.policy.Path, plural.Of(r.Sessions, "session"), r.from.In(zone).Format(minute), r.to.In(zone).Format(minute+" MST"))
	for _, note := range r.Notes {
		fmt.Fprintf(&text, "Note: %s\n", graphic.Only(note))
	}
	return text.WriteTo(w)
}
