package capture

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/retention"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

var (
	errFileFull   = errors.New("the file has reached capture.max_file_size")
	errFolderFull = errors.New("captures that cannot be deleted yet fill capture.max_size")

	// fileName matches what [folder.begin] makes, and so what may be deleted.
	fileName = regexp.MustCompile(`^\d{8}T\d{6}Z-[0-9A-Z]{8}\.pcapng$`)
)

// A folder accounts for the space that captures take.
type folder struct {
	settings *atomic.Pointer[policy.Capture]
	emit     func(decode.Event)
	create   func(path string) (storage, error)

	// mu is held through each write, so that used agrees with the disk. Only
	// captures wait for it, never sessions.
	mu      sync.Mutex
	used    int64
	open    map[string]bool // by name
	failing bool            // the last pruning failed, and that has been reported
}

// storage is what a capture needs of an [os.File].
type storage interface {
	io.WriterAt
	io.Closer
	Truncate(size int64) error
}

func createPrivate(path string) (storage, error) {
	if err := osfile.MkdirAll(filepath.Dir(path)); err != nil {
		return nil, err
	}
	return osfile.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL)
}

func (d *folder) begin(dir string, at time.Time, session string) (*file, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for ; ; at = at.Add(time.Second) { // an upgrade begins a session's next file, perhaps within the same second
		name := at.UTC().Format("20060102T150405Z-") + session + ".pcapng"
		f := &file{folder: d, path: filepath.Join(dir, name)}
		var err error
		f.storage, err = d.create(f.path)
		if err == nil {
			d.open[name] = true
			return f, nil
		}
		if !errors.Is(err, fs.ErrExist) || at.After(time.Now().Add(time.Hour)) {
			return nil, fmt.Errorf("capture.dir: %w", err)
		}
	}
}

func (d *folder) tidy() {
	d.mu.Lock()
	defer d.mu.Unlock()
	settings := d.settings.Load()
	d.prune(settings, settings.MaxSize)
}

func (d *folder) prune(settings *policy.Capture, size int64) {
	if settings.Dir == "" { // a policy with no file
		return
	}
	result, err := retention.Prune(settings.Dir, time.Now(), retention.Limits{
		MaxAge: settings.MaxAge, MaxSize: size,
		Owns: fileName.MatchString, Busy: func(name string) bool { return d.open[name] },
	})
	if result.Removed > 0 || err != nil && !d.failing {
		d.emit(&Prune{Dir: settings.Dir, Files: result.Removed, Bytes: result.Freed, Err: err})
	}
	d.used = result.Kept
	d.failing = err != nil
}

// A file is one capture on disk. It holds each write whole or not at all.
type file struct {
	folder  *folder
	storage storage
	path    string
	size    int64
}

func (f *file) Write(p []byte) (int, error) {
	d, n := f.folder, int64(len(p))
	d.mu.Lock()
	defer d.mu.Unlock()
	settings := d.settings.Load()
	if f.size+n > settings.MaxFileSize {
		return 0, errFileFull
	}
	if d.used+n > settings.MaxSize {
		// Free a tenth more than is needed, so that the folder is not listed again for every packet.
		d.prune(settings, settings.MaxSize-settings.MaxSize/10-n)
		if d.used+n > settings.MaxSize {
			return 0, errFolderFull
		}
	}
	if _, err := f.storage.WriteAt(p, f.size); err != nil {
		return 0, errors.Join(err, f.storage.Truncate(f.size))
	}
	f.size += n
	d.used += n
	return len(p), nil
}

// close closes the file. It deletes the file if not even the header was written.
func (f *file) close() error {
	err := f.storage.Close()
	f.folder.mu.Lock()
	defer f.folder.mu.Unlock()
	delete(f.folder.open, filepath.Base(f.path))
	if f.size == 0 {
		err = errors.Join(err, os.Remove(f.path))
		f.path = ""
	}
	return err
}
