package spool

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

var newYear = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// A shelf is an archive whose jobs a test puts straight on the disk, as another process would.
type shelf struct {
	*Archive
	tb testing.TB
}

func newShelf(tb testing.TB) shelf {
	tb.Helper()
	a, err := OpenOffline(policy.Spool{Dir: tb.TempDir()}, decode.Observers{})
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = a.workspace.release() })
	return shelf{a, tb}
}

func (s shelf) must(err error) {
	s.tb.Helper()
	if err != nil {
		s.tb.Fatal(err)
	}
}

// put writes a job's sidecar under its n'th name.
func (s shelf) put(device string, started time.Time, n int) Listed {
	j := Job{Version: sidecarVersion, Device: device, Started: started}
	base := baseName(&j, n)
	s.must(os.MkdirAll(filepath.Join(s.root, j.Dir()), 0o700))
	s.must(os.WriteFile(s.sidecarPath(base), j.encode(), 0o600))
	return Listed{Job: j, ID: base}
}

// settle makes every folder seem to have last changed at one time, long ago.
func (s shelf) settle(at time.Time) {
	s.must(filepath.WalkDir(s.root, func(path string, e fs.DirEntry, err error) error {
		if err != nil || !e.IsDir() {
			return err
		}
		return os.Chtimes(path, at, at)
	}))
}

func pageOf(tb testing.TB, a *Archive, q Query) Page {
	tb.Helper()
	page, err := a.Find(q)
	if err != nil {
		tb.Fatal(err)
	}
	return page
}

func ids(jobs []Listed) (all []string) {
	for _, j := range jobs {
		all = append(all, j.ID)
	}
	return all
}

func TestPagesSkipAndRepeatNothingWhileJobsComeAndGo(t *testing.T) {
	t.Parallel()
	devices := []string{"P1", "P10", "P1-2", "A/B", "A_B", ""} // two of which share a folder
	for seed := range uint64(12) {
		random, s, kept := rand.New(rand.NewPCG(seed, 0)), newShelf(t), map[string]Listed{}
		arrive := func() {
			device, at := devices[random.IntN(len(devices))], newYear.Add(time.Duration(random.IntN(12))*6*time.Hour)
			n := 1
			for exists(s.sidecarPath(baseName(&Job{Device: device, Started: at}, n))) {
				n++
			}
			j := s.put(device, at, n)
			kept[j.ID] = j
		}
		for range 80 {
			arrive()
		}
		s.settle(newYear)
		q := Query{Device: []string{"", "p1", "A/B"}[seed%3], Limit: 1 + random.IntN(5)}
		if seed%2 == 1 {
			q.From, q.Until = newYear.Add(18*time.Hour), newYear.Add(42*time.Hour)
		}
		chosen := func(j Listed) bool {
			inSpan := q.From.IsZero() || !j.Started.Before(q.From) && j.Started.Before(q.Until)
			return inSpan && (q.Device == "" || strings.EqualFold(j.Device, q.Device))
		}
		var due, seen []Listed
		for _, j := range kept {
			if chosen(j) {
				due = append(due, j)
			}
		}
		for more := true; more; more = q.Before != "" {
			page := pageOf(t, s.Archive, q)
			seen, q.Before = append(seen, page.Jobs...), page.Next
			arrive()
			if page.Next != "" && random.IntN(2) == 0 { // the very job that the next page begins after
				s.must(os.Rename(s.sidecarPath(page.Next), filepath.Join(s.root, "pruned")))
			}
		}
		checkListed(t, seed, seen, due, chosen)
	}
}

// checkListed checks that seen has every job that is due, and only chosen jobs: each once, and the latest first.
func checkListed(t *testing.T, seed uint64, seen, due []Listed, chosen func(Listed) bool) {
	t.Helper()
	for _, j := range due {
		if !slices.Contains(ids(seen), j.ID) {
			t.Errorf("seed %d: %s was skipped", seed, j.ID)
		}
	}
	for i, j := range seen {
		if !chosen(j) || slices.Contains(ids(seen[:i]), j.ID) || i > 0 && j.Started.After(seen[i-1].Started) {
			t.Errorf("seed %d: %s does not belong at %d of %q", seed, j.ID, i, ids(seen))
		}
	}
}

func TestFindSeesEveryChangeOnTheDisk(t *testing.T) {
	t.Parallel()
	s := newShelf(t)
	want := func(jobs ...Listed) {
		t.Helper()
		if page := pageOf(t, s.Archive, Query{Limit: 10}); !slices.Equal(ids(page.Jobs), ids(jobs)) || page.Problems != nil || page.Next != "" {
			t.Fatalf("got %+v, want %q", page, ids(jobs))
		}
	}
	first := s.put("P", newYear, 1)
	s.settle(newYear)
	want(first)
	second := s.put("P", newYear.Add(time.Hour), 1)
	want(second, first)

	tick := time.Now().Truncate(time.Second) // as on a file system that keeps only whole seconds
	s.settle(tick)
	want(second, first)
	third := s.put("P", newYear.Add(2*time.Hour), 1)
	s.settle(tick)
	want(third, second, first)

	s.must(os.RemoveAll(filepath.Join(s.root, "2026-01-01")))
	want()
}

func TestFindSaysWhatItCannotRead(t *testing.T) {
	t.Parallel()
	s := newShelf(t)
	good, bad := s.put("P", newYear, 1), s.put("P", newYear, 2)
	s.must(os.WriteFile(s.sidecarPath(bad.ID), []byte("{"), 0o600))
	page := pageOf(t, s.Archive, Query{Limit: 10})
	if !slices.Equal(ids(page.Jobs), []string{good.ID}) || len(page.Problems) != 1 || !strings.Contains(page.Problems[0], bad.ID) {
		t.Errorf("got %+v", page)
	}
	if _, err := s.Find(Query{Before: "../../etc"}); !errors.Is(err, ErrCursor) {
		t.Errorf("a wrong cursor gave %v", err)
	}

	s.root = t.TempDir()
	if _, err := s.Find(Query{}); err == nil || !strings.Contains(err.Error(), "no longer mounted") {
		t.Errorf("a bare mount point gave %v", err)
	}
	s.root = filepath.Join(s.root, "gone")
	if _, err := s.Find(Query{}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing folder gave %v", err)
	}
}

func TestSearchGoesOnWhereItStopped(t *testing.T) {
	t.Parallel()
	s := newShelf(t)
	wanted := s.put("RARE", newYear, 1)
	for i := range maxPassedOver + 1 {
		s.put("BUSY", newYear.Add(time.Duration(i+1)*time.Second), 1)
	}
	if page := pageOf(t, s.Archive, Query{Device: "rare", Limit: 1}); len(page.Jobs) != 1 || page.Next != "" {
		t.Errorf("by device: got %+v", page)
	}
	q := Query{Limit: 1, Match: func(j *Job) bool { return j.Device == "RARE" }}
	page := pageOf(t, s.Archive, q)
	if len(page.Jobs) != 0 || page.Next == "" {
		t.Fatalf("the first page is %+v", page)
	}
	q.Before = page.Next
	if page := pageOf(t, s.Archive, q); !slices.Equal(ids(page.Jobs), []string{wanted.ID}) || page.Next != "" {
		t.Errorf("the second page is %+v", page)
	}
}

// BenchmarkFind times a page of 100 jobs among 100,000, and reports that as a multiple of the
// time among 1,000. "first" is a request with nothing in the index; the others are as the
// console makes them, again and again. Even the small archive has a full page for each.
func BenchmarkFind(b *testing.B) {
	type spread struct{ days, printers int }
	for _, shape := range []struct {
		name         string
		small, large spread
	}{
		{"more-days-and-printers", spread{5, 2}, spread{100, 10}},
		{"one-folder", spread{1, 1}, spread{1, 1}},
	} {
		b.Run(shape.name, func(b *testing.B) {
			fill := func(jobs int, over spread) shelf {
				s, step := newShelf(b), time.Duration(over.days)*24*time.Hour/time.Duration(jobs)
				for i := range jobs {
					s.put(fmt.Sprint("PRT", i%over.printers), newYear.Add(time.Duration(i)*step), 1)
				}
				s.settle(newYear)
				return s
			}
			small, large := fill(1000, shape.small), fill(100_000, shape.large)
			oldest := Query{Device: "PRT0", From: newYear, Until: newYear.AddDate(0, 0, 1), Limit: 100}
			compare := func(name string, q Query, indexed bool) {
				b.Run(name, func(b *testing.B) {
					var spent [2]time.Duration
					for b.Loop() {
						for i, s := range []shelf{small, large} {
							if !indexed {
								s.index = index{}
							}
							began := time.Now()
							page := pageOf(b, s.Archive, q)
							spent[i] += time.Since(began)
							if len(page.Jobs) != q.Limit {
								b.Fatalf("got %d jobs", len(page.Jobs))
							}
						}
					}
					b.ReportMetric(float64(spent[1])/float64(spent[0]), "x-1000")
					b.ReportMetric(spent[1].Seconds()*1000/float64(b.N), "ms/page")
				})
			}
			compare("first", oldest, false)
			compare("printer-and-day", oldest, true)
			compare("latest", Query{Limit: 100}, true)
			compare("last-page", Query{Before: "PRT0-20260101T235959.999Z", Limit: 100}, true)
		})
	}
}
