package logread

import (
	"slices"
	"time"
)

// A series is the files of one proxy. Series are told apart because a restart of one proxy does not end the
// sessions of another.
type series struct {
	files    int       // that have yet to be read to their end
	last     time.Time // of the latest line in the files that have been read
	drainEnd time.Time // when a process that was told to stop must be gone; zero if there is none
}

// upgradeTime is the longest time between the start of a new process's listeners and the event for its
// upgrade.
const upgradeTime = time.Minute

// followProcess reads an event that belongs to no session.
func (l *Log) followProcess(next *line) error {
	own := next.file.series
	// Files that were given other names, such as may.log and june.log, are one proxy's if one follows the other.
	isOwn := func(f *follower) bool {
		return f.series == own || f.series.files == 0 && !f.series.last.After(next.file.first)
	}
	switch next.event {
	case "log.dropped":
		l.short.dropped.add(next.place(), next.get("count").Int())
	case "server.drain":
		own.drainEnd = next.at.Add(next.duration("limit"))
		for _, f := range l.open {
			f.draining = f.draining || isOwn(f)
		}
	case "server.stop":
		own.drainEnd = time.Time{}
		l.abandon(Lost, func(f *follower) bool { return f.draining && isOwn(f) })
	case "listener.start":
		restarted, err := l.isRestart(next)
		if restarted { // the process before it may still be draining
			l.abandon(Lost, func(f *follower) bool { return !f.draining && isOwn(f) && next.at.Sub(f.Start) > time.Second })
		}
		return err
	}
	return nil
}

// isRestart reports whether a listener.start event means that the proxy has been started again. A reload and
// an upgrade also start listeners, but their own events follow in the log.
func (l *Log) isRestart(start *line) (bool, error) {
	lines, err := l.lines.ahead(upgradeTime)
	limit := start.at.Add(upgradeTime)
	for _, later := range lines { // an upgrade after the listener's next start belongs to that start
		isAgain := later.event == start.event && later.text("listener") == start.text("listener")
		if isAgain && later.file.series == start.file.series && later.at.Before(limit) {
			limit = later.at
		}
	}
	goesOn := slices.ContainsFunc(lines, func(later *line) bool {
		explains := later.event == "server.upgrade" || later.event == "policy.reload" && later.at.Sub(start.at) < time.Second
		return explains && later.file.series == start.file.series && later.at.Before(limit)
	})
	return !goesOn && err == nil, err
}

// endDrain marks as lost the sessions of a process that was killed while it drained.
func (l *Log) endDrain(next *line) {
	own := next.file.series
	if own.drainEnd.IsZero() || next.at.Sub(own.drainEnd) < time.Minute {
		return
	}
	if own.drainEnd.After(l.now) {
		l.now = own.drainEnd
	}
	own.drainEnd = time.Time{}
	l.abandon(Lost, func(f *follower) bool { return f.draining && f.series == own })
}
