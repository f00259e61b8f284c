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
	// maxPassedOver bounds the jobs that are read for one page and left out, since each is a file.
	maxPassedOver = 2000
	// maxProblems bounds those of one page.
	maxProblems = 10
)

// ErrCursor says that a query's Before is not the ID of any job that there could be.
var ErrCursor = errors.New("before must be the next of an earlier page, or the id of a job")

// A Query chooses published jobs. A field that is zero leaves none out, except for Limit.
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
	// Next is the Before of the next page, or empty if this is the last. If Match has turned
	// down many jobs, a page may be short or empty and still not be the last.
	Next string
	// Problems name the first few folders and sidecars that could not be read. Their jobs are missing.
	Problems []string
}

// A Listed is a job in a [Page].
type Listed struct {
	Job
	ID   string // the name of its files, without an extension
	Owed bool   // on_job has yet to succeed for it, and will be tried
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
	case len(root.folders) == 0: // an open archive has its work folder at least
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

// A place is a job's position in the order of all jobs. It comes from the name of the
// job's files alone, so it holds while other jobs come and go.
type place struct{ stamp, device string }

func (p place) base() string { return p.device + "-" + p.stamp }

func (p place) compare(other place) int {
	return cmp.Or(strings.Compare(p.stamp, other.stamp), strings.Compare(p.device, other.device))
}

// span returns the first place that q may choose, and the first after those that it may.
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

// A pile is the stamps that are left of one device's jobs on one day, the latest on top.
type pile struct {
	device string
	stamps []string
}

func (p pile) top() place { return place{p.stamps[len(p.stamps)-1], p.device} }

// places yields the place of each job in the query's span, the latest first.
func (f *finder) places(days []string) iter.Seq[place] {
	first, end := f.query.span()
	firstDay, lastDay := dayOf(first.stamp), dayOf(end.stamp)
	return func(yield func(place) bool) {
		for _, day := range slices.Backward(days) {
			if day < firstDay || day > lastDay || !isDay(day) {
				continue
			}
			piles := f.piles(day, first, end)
			for len(piles) > 0 {
				var latest place
				latest, piles = takeLatest(piles)
				if !yield(latest) {
					return
				}
			}
		}
	}
}

// takeLatest takes the latest job off its pile, and drops that pile if it is then empty.
func takeLatest(piles []pile) (latest place, rest []pile) {
	at := 0
	for i, p := range piles {
		if p.top().compare(piles[at].top()) > 0 {
			at = i
		}
	}
	p := &piles[at]
	latest, p.stamps = p.top(), p.stamps[:len(p.stamps)-1]
	if len(p.stamps) == 0 {
		return latest, slices.Delete(piles, at, at+1)
	}
	return latest, piles
}

// piles returns a pile for each of the query's devices that has jobs on a day, from first to just before end.
func (f *finder) piles(day string, first, end place) (piles []pile) {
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
			piles = append(piles, pile{device, stamps[from:to]})
		}
	}
	return piles
}

// list returns an empty listing for a folder of the archive that cannot be read.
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

// note adds a problem to the page. What has just been pruned is none.
func (f *finder) note(err error) {
	if !errors.Is(err, fs.ErrNotExist) && len(f.page.Problems) < maxProblems {
		f.page.Problems = append(f.page.Problems, err.Error())
	}
}
