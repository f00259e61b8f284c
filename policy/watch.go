package policy

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A Reload is the result of reading the policy file again.
type Reload struct {
	Policy   *Policy  // nil if the file is bad, and the last good policy stays
	Problems Problems // the mistakes, or Policy's warnings
	Restart  []string // changes that take effect only after a restart, in words
}

// EventName returns the name under which a reload is logged.
func (Reload) EventName() string { return "policy.reload" }

// Describe implements [decode.Describer].
func (r Reload) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	var mistakes, warnings []string
	for _, p := range r.Problems {
		if p.Warning {
			warnings = append(warnings, p.String())
		} else {
			mistakes = append(mistakes, p.String())
		}
	}
	f.Bool("ok", r.Policy != nil)
	f.Optional().Strings("mistakes", mistakes)
	f.Optional().Strings("warnings", warnings)
	f.Optional().Strings("restart", r.Restart)
	return decode.WarnIf(r.Problems != nil || r.Restart != nil)
}

// A Watcher reloads a policy when any file that it was read from changes.
type Watcher struct {
	started *Policy // what the listeners and the log were opened from
	apply   func(Reload)
	settle  time.Duration // how long a change must stand before it is loaded
	poll    time.Duration // for file systems that send no events
	folders func() *folderWatch

	mu   sync.Mutex // held through a reload, so that results arrive in order
	seen sources    // what the last load read, good or bad
}

// NewWatcher returns a Watcher for the policy that the process started with.
// It calls apply with the result of each reload, one call at a time.
func NewWatcher(current *Policy, apply func(Reload)) *Watcher {
	return &Watcher{
		started: current,
		apply:   apply,
		settle:  100 * time.Millisecond,
		poll:    5 * time.Second,
		folders: newFolderWatch,
		seen:    current.sources,
	}
}

// Reload loads the file now, changed or not, and returns when apply has. It
// does nothing for a policy that has no file.
func (w *Watcher) Reload() {
	if w.started.Path == "" {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	l := newLoader(w.started.Path)
	p, err := l.load()
	w.seen = l.sources
	if problems, bad := errors.AsType[Problems](err); bad {
		w.apply(Reload{Problems: problems})
		return
	}
	w.apply(Reload{Policy: p, Problems: p.Warnings, Restart: restartReasons(w.started, p)})
}

func (w *Watcher) lastSeen() sources {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.seen
}

// Run watches until ctx is done. Where the system cannot notify it of changes,
// it finds them within a few seconds by polling.
func (w *Watcher) Run(ctx context.Context) {
	if w.started.Path == "" {
		<-ctx.Done()
		return
	}
	folders := w.folders()
	defer folders.close()

	// The first look is at once: the file may have changed since it was loaded.
	timer := time.NewTimer(0)
	defer timer.Stop()
	soon := true // whether the timer is set to settle, and not to poll
	hurry := func() {
		if !soon {
			soon = true
			timer.Reset(w.settle)
		}
	}
	var pending sources
	for {
		select {
		case <-ctx.Done():
			return
		case event := <-folders.events:
			if folders.concerns(event) {
				hurry()
			}
		case <-folders.errors: //nolint:errcheck // whatever it was, the remedy is to look
			hurry() // events may have been lost
		case <-timer.C:
			seen := w.lastSeen()
			folders.follow(seen)
			// A file that is still being written differs from one look to the next.
			switch now := seen.now(); {
			case maps.Equal(now, seen):
				pending, soon = nil, false
				timer.Reset(w.poll)
				continue
			case maps.Equal(now, pending):
				pending = nil
				w.Reload()
			default:
				pending = now
			}
			soon = true
			timer.Reset(w.settle)
		}
	}
}

// A folderWatch watches the folders that files are in, because a watch on a
// file itself dies when an editor saves by renaming.
type folderWatch struct {
	notify *fsnotify.Watcher // nil, like the channels, if the system has none to give
	events <-chan fsnotify.Event
	errors <-chan error
	names  map[string]bool // the base names of the files and their targets
}

func newFolderWatch() *folderWatch {
	notify, err := fsnotify.NewWatcher()
	if err != nil {
		return &folderWatch{}
	}
	return &folderWatch{notify: notify, events: notify.Events, errors: notify.Errors}
}

// follow watches the folder of each file and, for a symbolic link, of its target.
func (f *folderWatch) follow(files sources) {
	if f.notify == nil {
		return
	}
	f.names = map[string]bool{}
	wanted := map[string]bool{}
	for path := range files {
		f.names[filepath.Base(path)], wanted[filepath.Dir(path)] = true, true
		if target, err := filepath.EvalSymlinks(path); err == nil {
			f.names[filepath.Base(target)], wanted[filepath.Dir(target)] = true, true
		}
	}
	// Polling covers a folder that cannot be watched.
	for _, dir := range f.notify.WatchList() {
		if !wanted[dir] {
			_ = f.notify.Remove(dir)
		}
	}
	for dir := range wanted {
		_ = f.notify.Add(dir)
	}
}

// concerns ignores writes to other files, such as a log in the same folder.
// Other events count whatever their name: a Kubernetes ConfigMap is updated by
// renaming a link that has a name of its own.
func (f *folderWatch) concerns(e fsnotify.Event) bool {
	return e.Op != fsnotify.Write || f.names[filepath.Base(e.Name)]
}

func (f *folderWatch) close() {
	if f.notify == nil {
		return
	}
	go func() {
		for range f.errors { // Close waits for an error that nobody reads
		}
	}()
	_ = f.notify.Close()
}

// restartReasons lists what next changes that a process started with running
// cannot take up.
func restartReasons(running, next *Policy) []string {
	var reasons []string
	added := slices.Clone(next.Listeners)
	var gone []*Listener
	for _, old := range running.Listeners {
		if i := slices.IndexFunc(added, func(ln *Listener) bool { return ln.Listen == old.Listen }); i >= 0 {
			if (added[i].Intercept == InterceptTProxy) != (old.Intercept == InterceptTProxy) {
				reasons = append(reasons, fmt.Sprintf("intercept changed for the listener on %s", old.Listen))
			}
			added = slices.Delete(added, i, i+1)
		} else {
			gone = append(gone, old)
		}
	}
	for _, old := range gone {
		if i := slices.IndexFunc(added, func(ln *Listener) bool { return ln.Name == old.Name }); i >= 0 {
			reasons = append(reasons, fmt.Sprintf("listener %q moved from %s to %s", old.Name, old.Listen, added[i].Listen))
			added = slices.Delete(added, i, i+1)
		} else {
			reasons = append(reasons, fmt.Sprintf("the listener on %s was removed", old.Listen))
		}
	}
	for _, ln := range added {
		reasons = append(reasons, fmt.Sprintf("a listener on %s was added", ln.Listen))
	}
	if running.Leases.File != next.Leases.File {
		reasons = append(reasons, "leases.file changed")
	}
	if !running.Leases.Redis.Same(next.Leases.Redis) {
		reasons = append(reasons, "leases.redis changed")
	}
	if running.Spool.Dir != next.Spool.Dir {
		reasons = append(reasons, "spool.dir changed")
	}
	if running.Spool.Font != next.Spool.Font {
		reasons = append(reasons, "spool.font changed")
	}
	if running.Log.File != next.Log.File {
		reasons = append(reasons, "log.file changed")
	}
	if running.Log.Format != next.Log.Format {
		reasons = append(reasons, "log.format changed")
	}
	return append(reasons, running.Admin.restartReasons(next.Admin)...)
}
