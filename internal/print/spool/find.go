package spool

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

const (
	// maxPassedOver bounds how many jobs are read and left out for one page, because each costs a file read.
	maxPassedOver = 2000
	// maxProblems bounds the Problems of one page.
	maxProblems = 10
)

// ErrCursor says that a query's Before does not have the form of a job's ID.
var ErrCursor = errors.New("before must be the next of an earlier page, or the id of a job")

// A Query chooses published jobs. A field that is zero does not restrict the choice, except for Limit.
type Query struct {
	Device      string    // in any letter case
	From, Until time.Time // a job started at or after From, and before Until
	Before      string    // the ID of a job, which may have been pruned since
	Match       func(*Job) bool
	Limit       int
}

// A Page is some of the jobs that a [Query] chose, the latest to start first.
type Page struct {
	Jobs []Listed
	// Next is the value of Query.Before for the next page, or empty if this is the last page. If Match has turned down
	// many jobs, a page may be short or empty and still not be the last.
	Next string
	// Problems name the first few folders and sidecars that could not be read. Their jobs are missing.
	Problems []string
}

// A Listed is a job in a [Page].
type Listed struct {
	Job
	ID   string // the name of its files, without an extension
	Owed bool   // on_job has not succeeded for the job yet, and will be tried
}

// Find returns a page of jobs. It visits only the folders of the query's days and device, and reads
// only the sidecars that it returns or gives to Match. It fails if the archive's own folder
// cannot be read.
func (a *Archive) Find(q Query) (Page, error) {
	if q.Before != "" && !isBase(q.Before) {
		return Page{}, ErrCursor
	}
	root, err := a.index.list(a.root)
	switch {
	case err != nil:
		return Page{}, fmt.Errorf("read the spool folder: %w", err)
	case len(root.folders) == 0: // an open archive always has at least its work folder
		return Page{}, fmt.Errorf("the spool folder %s has been emptied, or its disk is no longer mounted", a.root)
	}
	f := &finder{archive: a, query: q}
	last, passedOver := "", 0
	for p := range f.places(root.folders) {
		if len(f.page.Jobs) == q.Limit || passedOver == maxPassedOver {
			f.page.Next = last
			break
		}
		last = p.base()
		if !f.consider(p) {
			passedOver++
		}
	}
	return f.page, nil
}

// A place is a job's position in the order of all jobs. It depends only on the name of the job's files, so it stays
// valid while other jobs come and go.
type place struct{ stamp, device string }

func (p place) base() string { return p.device + "-" + p.stamp }

func (p place) compare(other place) int {
	return cmp.Or(strings.Compare(p.stamp, other.stamp), strings.Compare(p.device, other.device))
}

// span returns the range of places that q may choose: from first up to, but not including, end.
func (q Query) span() (first, end place) {
	first.stamp = q.From.UTC().Format(stampLayout)
	end.stamp = "99991231T235959.999Z"
	if !q.Until.IsZero() && q.Until.UTC().Year() <= 9999 {
		end.stamp = q.Until.UTC().Format(stampLayout)
	}
	if q.Before != "" {
		device, stamp := splitBase(q.Before)
		end = slices.MinFunc([]place{end, {stamp, device}}, place.compare)
	}
	return first, end
}

func (q Query) chooses(j *Job) bool {
	// Two devices may share a folder, if their names differ only in what a path cannot hold.
	ofDevice := q.Device == "" || strings.EqualFold(q.Device, cmp.Or(j.Device, noDevice))
	return ofDevice && (q.Match == nil || q.Match(j))
}

// A finder fills one page.
type finder struct {
	archive *Archive
	query   Query
	page    Page
}

// A stampStack holds the stamps of one device's jobs on one day that have not been listed yet. The latest is on top.
type stampStack struct {
	device string
	stamps []string
}

func (p stampStack) top() place { return place{p.stamps[len(p.stamps)-1], p.device} }

// places yields the place of each job in the query's span, the latest first.
func (f *finder) places(days []string) iter.Seq[place] {
	first, end := f.query.span()
	firstDay, lastDay := dayOf(first.stamp), dayOf(end.stamp)
	return func(yield func(place) bool) {
		for _, day := range slices.Backward(days) {
			if day < firstDay || day > lastDay || !isDay(day) {
				continue
			}
			stacks := f.stacks(day, first, end)
			for len(stacks) > 0 {
				var latest place
				latest, stacks = takeLatest(stacks)
				if !yield(latest) {
					return
				}
			}
		}
	}
}

// takeLatest takes the latest job off its stack, and drops that stack if it is then empty.
func takeLatest(stacks []stampStack) (latest place, rest []stampStack) {
	at := 0
	for i, p := range stacks {
		if p.top().compare(stacks[at].top()) > 0 {
			at = i
		}
	}
	p := &stacks[at]
	latest = p.top()
	p.stamps = p.stamps[:len(p.stamps)-1]
	if len(p.stamps) == 0 {
		return latest, slices.Delete(stacks, at, at+1)
	}
	return latest, stacks
}

// stacks returns a stack for each of the query's devices that has jobs on a day, from first to just before end.
func (f *finder) stacks(day string, first, end place) (stacks []stampStack) {
	only := safeName(f.query.Device)
	for _, device := range f.list(day).folders {
		if f.query.Device != "" && device != only {
			continue
		}
		stamps := f.list(filepath.Join(day, device)).stamps
		against := func(stamp string, p place) int { return place{stamp, device}.compare(p) }
		from, _ := slices.BinarySearchFunc(stamps, first, against)
		to, _ := slices.BinarySearchFunc(stamps, end, against)
		if from < to {
			stacks = append(stacks, stampStack{device, stamps[from:to]})
		}
	}
	return stacks
}

// list returns the listing of a folder of the archive. If the folder cannot be read, it notes the problem and returns
// an empty listing.
func (f *finder) list(dir string) *listing {
	l, err := f.archive.index.list(filepath.Join(f.archive.root, dir))
	if err != nil {
		f.note(err)
		return new(listing)
	}
	return l
}

// consider adds a job to the page if the query chooses it, and reports whether it did.
func (f *finder) consider(p place) bool {
	base := p.base()
	path := filepath.Join(f.archive.root, dayOf(p.stamp), p.device, base+"."+extSidecar)
	j, err := readJob(path)
	if err != nil {
		f.note(fmt.Errorf("the sidecar of %s cannot be read: %w", base, err))
		return false
	}
	if !f.query.chooses(&j) {
		return false
	}
	f.page.Jobs = append(f.page.Jobs, Listed{j, base, j.OnJob != "" && exists(f.archive.marker(base))})
	return true
}

// note adds a problem to the page. A missing file is no problem, because it may just have been pruned.
func (f *finder) note(err error) {
	if !errors.Is(err, fs.ErrNotExist) && len(f.page.Problems) < maxProblems {
		f.page.Problems = append(f.page.Problems, err.Error())
	}
}
