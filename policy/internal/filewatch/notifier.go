package filewatch

import (
	"path/filepath"
	"sync"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// notices is what the system tells of the files. It watches the folders that they
// are in, because a watch on a file itself dies when an editor saves by renaming.
type notifier struct {
	notify  *fsnotify.Watcher // nil if the system has none to give
	writers *writers
	changed chan struct{} // holds a token once something may have
	done    sync.WaitGroup

	mu      sync.Mutex
	names   map[string]bool // the base names of the files and their targets
	written time.Time       // when one of those last was, where it lies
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
		case _, open := <-errs: // events may have been lost, so the remedy is to look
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

// concerns ignores writes to other files, such as a log in the same folder.
// Other events count whatever their name: a Kubernetes ConfigMap is updated by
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

// nameOf is the same for a path as the policy spells it, and as the system tells of it.
func nameOf(path string) string { return osfile.Fold(filepath.Base(path)) }

func (n *notifier) writtenWithin(d time.Duration) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return time.Since(n.written) < d
}

// writing reports whether a program has written to one of the files, and still has
// it open. Only Linux tells.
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
		names[nameOf(path)], wanted[filepath.Dir(path)] = true, true
		if target, err := filepath.EvalSymlinks(path); err == nil {
			names[nameOf(target)], wanted[filepath.Dir(target)] = true, true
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
	n.writers.any(names) // so that what it has not read does not pile up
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
