package filewatch

import (
	"encoding/binary"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// writers tracks which files have been written to and not yet closed. It has an inotify instance of its own,
// because fsnotify does not offer IN_CLOSE_WRITE. A nil *writers knows of no file.
type writers struct {
	events *os.File // does not block

	mu    sync.Mutex
	files map[watchedFile]usage
}

// A usage counts opens as well as writes, because truncate(2) changes a file with no close to follow.
type usage struct {
	opens   int
	written bool
}

type watchedFile struct {
	folder uint32
	name   string
}

func newWriters() *writers {
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return nil
	}
	return &writers{events: os.NewFile(uintptr(fd), "inotify"), files: map[watchedFile]usage{}}
}

func (w *writers) use(f func(fd int)) {
	if w != nil {
		raw, _ := w.events.SyscallConn()                 // fails only for a nil file
		_ = raw.Control(func(fd uintptr) { f(int(fd)) }) // or a closed one
	}
}

func (w *writers) follow(dir string) {
	const events = unix.IN_OPEN | unix.IN_MODIFY | unix.IN_CLOSE | unix.IN_MOVE | unix.IN_DELETE
	w.use(func(fd int) { _, _ = unix.InotifyAddWatch(fd, dir, events|unix.IN_EXCL_UNLINK) })
}

// any reports whether a file with one of the names is being written.
func (w *writers) any(names map[string]bool) (writing bool) {
	w.use(func(fd int) {
		w.mu.Lock()
		defer w.mu.Unlock()
		buf := make([]byte, 4096)
		for n, _ := unix.Read(fd, buf); n > 0; n, _ = unix.Read(fd, buf) {
			w.note(buf[:n], names)
		}
		for _, use := range w.files {
			writing = writing || use.written
		}
	})
	return writing
}

// note updates w.files from a buffer of inotify(7) events.
func (w *writers) note(events []byte, names map[string]bool) {
	order := binary.NativeEndian
	for len(events) >= unix.SizeofInotifyEvent {
		mask := order.Uint32(events[4:])
		end := unix.SizeofInotifyEvent + int(order.Uint32(events[12:]))
		file := watchedFile{order.Uint32(events), unix.ByteSliceToString(events[unix.SizeofInotifyEvent:end])}
		events = events[end:]
		use := w.files[file]
		switch {
		case mask&(unix.IN_Q_OVERFLOW|unix.IN_IGNORED) != 0: // a close may have been missed
			clear(w.files)
			continue
		case mask&unix.IN_OPEN != 0:
			use.opens++
		case mask&unix.IN_MODIFY != 0:
			use.written = true
		case mask&unix.IN_CLOSE_NOWRITE != 0:
			use.opens--
		default: // closed by its writer, or gone
			use.opens = 0
		}
		w.files[file] = use
		if use.opens <= 0 || !names[file.name] {
			delete(w.files, file)
		}
	}
}

func (w *writers) close() {
	if w != nil {
		w.events.Close()
	}
}
