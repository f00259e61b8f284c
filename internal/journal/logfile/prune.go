package logfile

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// prune deletes the old files that are beyond max_files or max_age, and reports that.
func (f *File) prune(now time.Time) {
	const day = 24 * time.Hour
	r := f.rotation
	if r.MaxFiles == 0 && r.MaxAge == 0 {
		return
	}
	maxAge := (r.MaxAge + day - 1).Truncate(day)
	result := &Prune{Dir: filepath.Dir(f.path)}
	var entries []os.DirEntry
	entries, result.Err = os.ReadDir(result.Dir)
	rotations := map[time.Time]bool{} // a file and its compressed copy count once
	for _, entry := range slices.Backward(entries) {
		at, ours := rotatedAt(f.path, entry.Name())
		if !ours || entry.IsDir() || entry.Name() == filepath.Base(f.spare) {
			continue
		}
		rotations[at] = true
		tooMany := r.MaxFiles > 0 && len(rotations) > r.MaxFiles
		tooOld := maxAge > 0 && now.Sub(at) > maxAge
		if tooMany || tooOld {
			result.remove(entry)
		}
	}
	if result.Files > 0 || result.Err != nil {
		f.report(result)
	}
}

// rotatedAt reports whether name is a rotated file of the log at path, compressed or not, and returns the time
// in the name.
func rotatedAt(path, name string) (_ time.Time, ours bool) {
	prefix, ext := nameParts(path)
	for _, suffix := range []string{ext, ext + ".gz"} {
		rest, hasPrefix := strings.CutPrefix(osfile.Fold(name), osfile.Fold(prefix))
		stamp, hasSuffix := strings.CutSuffix(rest, osfile.Fold(suffix))
		if at, err := time.Parse(stampLayout, stamp); err == nil && hasPrefix && hasSuffix {
			return at, true
		}
	}
	return time.Time{}, false
}

// Prune says that old log files were deleted, or could not be.
type Prune struct {
	Dir   string
	Files int
	Bytes int64
	Err   error // the first
}

func (e *Prune) remove(entry os.DirEntry) {
	info, err := entry.Info()
	if err == nil {
		err = os.Remove(filepath.Join(e.Dir, entry.Name()))
	}
	if err == nil {
		e.Files++
		e.Bytes += info.Size()
	} else if !os.IsNotExist(err) {
		e.Err = cmp.Or(e.Err, err)
	}
}

// EventName names the event in the log.
func (*Prune) EventName() string { return "log.prune" }

// Describe implements [decode.Describer].
func (e *Prune) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("dir", e.Dir)
	f.Int("files", int64(e.Files))
	f.Int("bytes", e.Bytes)
	f.Err(e.Err)
	return decode.WarnIf(e.Err != nil)
}
