package logread

import (
	"fmt"

	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
)

// A tally counts something, and keeps the place of the first.
type tally struct {
	count int64
	first Place
}

func (t *tally) add(at Place, n int64) {
	if t.count == 0 {
		t.first = at
	}
	t.count += n
}

func (t *tally) join(other tally) { t.add(other.first, other.count) }

// shortcomings counts the ways in which a log is incomplete.
type shortcomings struct {
	foreign, broken tally // lines
	dropped         tally // events
	old             tally // sessions that an earlier release logged
	partial, lost   tally // sessions that lack their start, or their end
}

// Notes returns a sentence or two for each way in which the log, as far as it has been
// read, does not tell everything. Print them after reading it.
func (l *Log) Notes() (notes []string) {
	note := func(t tally, noun, format string) {
		if t.count > 0 {
			notes = append(notes, fmt.Sprintf(format, plural.Of(t.count, noun), t.first))
		}
	}
	note(l.short.dropped, "event", "The proxy could not log %s (see log.dropped, first at %v), so sessions or sign-ons may be missing.")
	note(l.short.broken, "line", "The log has %s that could not be read (first at %v), so sessions or sign-ons may be missing.")
	note(l.short.old, "session", "An earlier release logged %s (first at %v). It did not log the host's name, whether a client used TLS, "+
		"or whether a rule audits, and it logged a terminal's type only at the end.")
	note(l.short.partial, "session", "The log lacks the start of %s (first at %v), and so any variables and sign-ons from before it begins.")
	note(l.short.lost, "session", "The log lacks the end of %s (first at %v), as after a crash. The time when the proxy next stopped or started stands for the end.")
	note(l.short.foreign, "line", "Skipped %s that the proxy did not write (first at %v).")
	return notes
}
