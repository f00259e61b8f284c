// Package logread reads sessions back from the proxy's JSON log. The memory that it needs depends on how many
// sessions were open at once, and not on the length of the log.
//
// The files may be given in any order, may be compressed with gzip, and may come from
// several proxies and from any release.
package logread

import (
	"cmp"
	"errors"
	"iter"
	"slices"
	"time"
)

// negotiationTime is how much more of the log is read before a session's start is reported, so that the
// session has all that its client sent on arrival.
const negotiationTime = time.Minute

// A Log is a set of files, which can be read once.
type Log struct {
	// Progress, if not nil, is told how many more of [Log.Size] bytes have been read.
	Progress func(n int)

	files   []*file
	lines   merger
	series  map[string]*series
	open    map[string]*follower
	changes []Change // that have yet to be reported
	now     time.Time
	covered []Period
	midway  bool
	short   shortcomings
}

// A Change is the start or the end of a session.
type Change struct {
	At time.Time
	// Session is the same at the start and at the end. At the start, it has what the log
	// says of at least its first minute.
	Session *Session
	End     bool
}

// A Period is a stretch of time.
type Period struct{ From, To time.Time }

// OpenFiles opens the files of a log. It fails if a file cannot be read, or is not the proxy's JSON log. An
// empty file is a log with no events. The caller must close the log.
func OpenFiles(paths ...string) (*Log, error) {
	if len(paths) == 0 {
		return nil, errors.New("no log file is named")
	}
	l := &Log{series: map[string]*series{}, open: map[string]*follower{}}
	l.lines = merger{progress: l.progress, finished: l.finished}
	for _, path := range paths {
		f := &file{path: path}
		l.files = append(l.files, f)
		if err := f.open(l.progress); err != nil {
			l.Close()
			return nil, err
		}
		l.addFile(f)
	}
	slices.SortStableFunc(l.lines.unread, func(a, b *file) int { return a.first.Compare(b.first) })
	return l, nil
}

// addFile queues a file to be read. Its first event must have been read already.
func (l *Log) addFile(f *file) {
	if f.head == nil {
		f.close()
		l.short.broken.join(f.faults.broken)
		return
	}
	name := seriesName(f.path)
	f.first = f.head.at
	f.series = cmp.Or(l.series[name], new(series))
	f.series.files++
	l.series[name] = f.series
	l.lines.unread = append(l.lines.unread, f)
	if f.size > 0 { // a pipe cannot be opened again
		f.close()
	}
}

func (l *Log) progress(n int) {
	if l.Progress != nil {
		l.Progress(n)
	}
}

func (l *Log) finished(f *file) {
	f.series.files--
	f.series.last = f.newest
	l.covered = append(l.covered, Period{f.first, f.newest})
	l.short.foreign.join(f.faults.foreign)
	l.short.broken.join(f.faults.broken)
}

// Close closes the files.
func (l *Log) Close() {
	for _, f := range l.files {
		f.close()
	}
}

// Size returns the bytes that the files have on disk.
func (l *Log) Size() (size int64) {
	for _, f := range l.files {
		size += f.size
	}
	return size
}

// Covered returns, in order, the time from the first event to the last of each file that has been read.
func (l *Log) Covered() []Period {
	return slices.SortedFunc(slices.Values(l.covered), func(a, b Period) int { return a.From.Compare(b.From) })
}

// BeginsMidway reports whether the proxy was running already at the log's first event, so
// that it may have had sessions of which the log has no line.
func (l *Log) BeginsMidway() bool { return l.midway }

// Sessions yields each session when it ends, and then those that the log leaves open. An
// error is the last thing that it yields.
func (l *Log) Sessions() iter.Seq2[*Session, error] {
	return func(yield func(*Session, error) bool) {
		for c, err := range l.Changes() {
			if (c.End || err != nil) && !yield(c.Session, err) {
				return
			}
		}
	}
}

// Changes yields one start and one end for every session, in time order. A session that is [Session.Partial]
// starts at its first line, and a session that is [Open] ends with the log. An error is the last thing that it
// yields.
func (l *Log) Changes() iter.Seq2[Change, error] {
	return func(yield func(Change, error) bool) {
		for more := true; more; {
			var err error
			if more, err = l.step(); err != nil {
				yield(Change{}, err)
				return
			}
			for len(l.changes) > 0 && (!more || l.isReady(l.changes[0])) {
				c := l.changes[0]
				l.changes[0] = Change{}
				l.changes = l.changes[1:]
				if !yield(c, nil) {
					return
				}
			}
		}
	}
}

func (l *Log) isReady(c Change) bool {
	return c.Session.Ending != Open || l.now.Sub(c.At) > negotiationTime
}

// step takes one line, and reports whether there was one.
func (l *Log) step() (bool, error) {
	next, err := l.lines.next()
	if err != nil {
		return false, err
	}
	if next == nil {
		l.abandon(Open, func(*follower) bool { return true })
		return false, nil
	}
	if l.now.IsZero() {
		l.midway = !slices.Contains([]string{"policy.warning", "leases.warning", "listener.start"}, next.event)
	}
	l.endDrain(next)
	if next.order.After(l.now) {
		l.now = next.order
	}
	if next.session == "" {
		return true, l.followProcess(next)
	}
	l.followSession(next)
	return true, nil
}

func (l *Log) followSession(next *line) {
	read := reader(next.event)
	if read == nil {
		return
	}
	f := l.open[next.session]
	if f != nil && next.event == "session.start" { // its end was not logged, and its id has come up again
		l.abandon(Lost, func(other *follower) bool { return other == f })
		f = nil
	}
	if f == nil {
		f = l.begin(next)
	}
	f.series = next.file.series
	read(f, next)
	if f.Ending == Ended {
		l.finish(f)
	}
}

func (l *Log) begin(first *line) *follower {
	s := &Session{ID: first.session, Place: first.place(), Start: first.at, Partial: first.event != "session.start"}
	if s.Partial {
		l.short.partial.add(s.Place, 1)
	} else if first.tls() == Unknown {
		l.short.old.add(s.Place, 1)
	}
	f := &follower{Session: s}
	l.open[s.ID] = f
	l.changes = append(l.changes, Change{At: l.now, Session: s})
	return f
}

func (l *Log) finish(f *follower) {
	delete(l.open, f.ID)
	l.changes = append(l.changes, Change{At: l.now, Session: f.Session, End: true})
}

// abandon finishes, oldest first, sessions for which no session.end will come.
func (l *Log) abandon(ending Ending, which func(*follower) bool) {
	var list []*follower
	for _, f := range l.open {
		if which(f) {
			list = append(list, f)
		}
	}
	slices.SortFunc(list, func(a, b *follower) int { return cmp.Or(a.Start.Compare(b.Start), cmp.Compare(a.ID, b.ID)) })
	for _, f := range list {
		f.End, f.Ending = l.now, ending
		if ending == Lost {
			l.short.lost.add(f.Place, 1)
		}
		l.finish(f)
	}
}
