package spool

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/journal/retention"
)

const (
	stampLayout = "20060102T150405.000Z"
	noDevice    = "UNKNOWN" // the folder of the jobs whose printer had no name
)

var (
	unsafeRune = regexp.MustCompile(`[^A-Z0-9$#@_-]|^-`)
	// Windows takes these for devices in any folder.
	reservedName = regexp.MustCompile(`^(CON|PRN|AUX|NUL|COM\d|LPT\d|CONIN\$|CONOUT\$|CLOCK\$)$`)
	// fileName matches the names of published files, which are the only files that pruning may delete. Its groups are
	// the device, the time with any number after it, and the extension.
	fileName = regexp.MustCompile(`^(.+)-(\d{8}T\d{6}\.\d{3}Z(?:-\d+)?)\.(scs|txt|pdf|prn|json)$`)
)

// safeName turns a device's name into one harmless element of a path, which is the same on every operating system.
func safeName(device string) string {
	const longest = 32
	name := unsafeRune.ReplaceAllString(strings.ToUpper(device), "_")
	if reservedName.MatchString(name) {
		name += "_"
	}
	return cmp.Or(name[:min(len(name), longest)], noDevice)
}

// baseName returns the n'th name to try for a job's files, counting from 1.
func baseName(j *Job, n int) string {
	name := safeName(j.Device) + "-" + j.Started.UTC().Format(stampLayout)
	if n > 1 {
		return fmt.Sprintf("%s-%d", name, n)
	}
	return name
}

// A jobFile is a published file.
type jobFile struct {
	os.DirEntry
	dir, stamp, ext string
}

// published returns an entry of a device's folder as a job's file, if it is one.
func published(dir string, e os.DirEntry) (_ jobFile, ok bool) {
	m := fileName.FindStringSubmatch(e.Name())
	if m == nil || m[1] != filepath.Base(dir) || !e.Type().IsRegular() {
		return jobFile{}, false
	}
	return jobFile{e, dir, m[2], m[3]}, true
}

// dayOf returns the name of the day's folder for a stamp.
func dayOf(stamp string) string { return stamp[:4] + "-" + stamp[4:6] + "-" + stamp[6:8] }

func isDay(name string) bool {
	_, err := time.Parse(time.DateOnly, name)
	return err == nil
}

// days returns the folder of each date, oldest first.
func (a *Archive) days() []string {
	return slices.DeleteFunc(subfolders(a.root), func(dir string) bool { return !isDay(filepath.Base(dir)) })
}

// filesOf returns a day's files, with those of each job next to each other.
func filesOf(day string) (files []jobFile) {
	for _, dir := range subfolders(day) {
		entries, _ := os.ReadDir(dir) // a folder that cannot be listed is left alone
		for _, e := range entries {
			if f, ok := published(dir, e); ok {
				files = append(files, f)
			}
		}
	}
	return files
}

// tidy applies the limits after each change, and retries what could not be published.
func (a *Archive) tidy(ctx context.Context) {
	ticker := time.NewTicker(tidyInterval)
	defer ticker.Stop()
	for failing := false; ; {
		began := time.Now()
		result, err := a.prune(began)
		if result.Removed > 0 || err != nil && !failing {
			a.emit(&Prune{Dir: a.root, Jobs: result.Removed, Bytes: result.Freed, Err: err})
		}
		failing = err != nil
		select { // pauses, so that listing a large archive takes only a small share of the time
		case <-ctx.Done():
		case <-time.After(min(50*time.Since(began), tidyInterval)):
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			a.retry()
		case <-a.changed:
		}
	}
}

// pruneIfDue applies the limits now, unless nothing has changed since they were last applied.
func (a *Archive) pruneIfDue() {
	if a.pruned.Load() {
		return
	}
	if result, err := a.prune(time.Now()); result.Removed > 0 { // tidy reports a lasting failure
		a.emit(&Prune{Dir: a.root, Jobs: result.Removed, Bytes: result.Freed, Err: err})
	}
}

func (a *Archive) prune(now time.Time) (result retention.Result, err error) {
	settings := a.settings.Load()
	if settings.MaxAge == 0 && settings.MaxSize == 0 {
		return result, nil
	}
	err = a.exclusively(func() error {
		owed, err := a.owed()
		if err != nil {
			return err
		}
		var jobs []retention.Group
		var last jobFile
		var dirs []string
		for _, day := range a.days() {
			for _, f := range filesOf(day) {
				if f.dir != last.dir {
					dirs = append(dirs, f.dir)
				}
				if f.dir != last.dir || f.stamp != last.stamp {
					jobs = append(jobs, retention.Group{Busy: owed[filepath.Base(f.dir)+"-"+f.stamp]})
				}
				jobs[len(jobs)-1].Add(f.dir, f)
				last = f
			}
		}
		result, err = retention.Trim(jobs, now, cmp.Or(settings.MaxAge, math.MaxInt64), cmp.Or(settings.MaxSize, math.MaxInt64))
		a.pruned.Store(true)
		for _, dir := range dirs {
			if result.Removed > 0 && os.Remove(dir) == nil { // Remove deletes only an empty folder
				_ = os.Remove(filepath.Dir(dir))
			}
		}
		return err
	})
	return result, err
}
