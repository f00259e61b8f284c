package filewatch

import (
	"path/filepath"
	"sync"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// A notifier receives the system's notifications about the files. It watches their folders, because a watch on
// a file itself ends when an editor saves by renaming. The zero value receives none.
type notifier struct {
	notify  *fsnotify.Watcher // nil if the system gives no notifications
	writers *writers
	changed chan struct{} // holds a token if a file may have changed
	done    sync.WaitGroup

	mu      sync.Mutex
	names   map[string]bool // the base names of the files and their targets
	written time.Time       // when one of those files was last written in place
}

func newNotifier() *notifier {
	n := &notifier{changed: make(chan struct{}, 1), writers: newWriters()}
	if notify, err := fsnotify.NewWatcher(); err == nil {
		n.notify = notify
		n.done.Go(n.listen)
	}
	return n
}

// listen reads both channels until they close, since Close waits for an error that
// nobody reads.
func (n *notifier) listen() {
	for events, errs := n.notify.Events, n.notify.Errors; events != nil || errs != nil; {
		select {
		case e, open := <-events:
			if !open {
				events = nil
			} else if !n.concerns(e) {
				continue
			}
		case _, open := <-errs: // events may have been lost, so the files must be checked
			if !open {
				errs = nil
			}
		}
		n.signal()
	}
}

func (n *notifier) signal() {
	select {
	case n.changed <- struct{}{}:
	default:
	}
}

// concerns reports whether an event calls for a check. A write to another file, such as a log in the same
// folder, does not. Any other event does, whatever its name, because Kubernetes updates a ConfigMap by
// renaming a link that has a name of its own.
func (n *notifier) concerns(e fsnotify.Event) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	if e.Has(fsnotify.Write) && n.names[nameOf(e.Name)] {
		n.written = time.Now()
		return true
	}
	return e.Op != fsnotify.Write
}

// nameOf returns a file's base name in a form that is the same however the path spells its letter case, on a
// system that ignores case.
func nameOf(path string) string { return osfile.Fold(filepath.Base(path)) }

func (n *notifier) writtenWithin(d time.Duration) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return time.Since(n.written) < d
}

// writing reports whether a program has written to one of the files, and still has it open. It is always false
// except on Linux.
func (n *notifier) writing() bool {
	n.mu.Lock()
	names := n.names
	n.mu.Unlock()
	return n.writers.any(names)
}

// follow watches the folder of each file and, for a symbolic link, of its target.
func (n *notifier) follow(s Files) {
	if n.notify == nil {
		return
	}
	names, wanted := map[string]bool{}, map[string]bool{}
	for path := range s.files {
		names[nameOf(path)] = true
		wanted[filepath.Dir(path)] = true
		if target, err := filepath.EvalSymlinks(path); err == nil {
			names[nameOf(target)] = true
			wanted[filepath.Dir(target)] = true
		}
	}
	n.mu.Lock()
	n.names = names
	n.mu.Unlock()
	// Polling covers a folder that cannot be watched.
	for _, dir := range n.notify.WatchList() {
		if !wanted[dir] {
			_ = n.notify.Remove(dir)
		}
	}
	for dir := range wanted {
		_ = n.notify.Add(dir)
		n.writers.follow(dir)
	}
	n.writers.any(names) // this reads its events, so that they do not pile up
}

// close waits only briefly, since a hung mount may be holding the watch.
func (n *notifier) close() {
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		n.writers.close()
		if n.notify != nil {
			_ = n.notify.Close()
			n.done.Wait()
		}
	}()
	select {
	case <-closed:
	case <-time.After(time.Second):
	}
}
