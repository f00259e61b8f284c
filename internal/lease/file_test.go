package lease

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.etcd.io/bbolt"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func contentOf(tb testing.TB, path string) []byte {
	tb.Helper()
	data, err := os.ReadFile(path)
	must(tb, err)
	return data
}

func fileWith(tb testing.TB, data []byte) string {
	path := filepath.Join(tb.TempDir(), "leases.db")
	must(tb, os.WriteFile(path, data, 0o644))
	return path
}

func siteAt(tb testing.TB, path, rule string) *site {
	return newSite(tb, func(tb testing.TB, hooks Hooks) Store {
		table, err := OpenFile(path, hooks)
		must(tb, err)
		return table
	}, rule)
}

const threeSticky = `device: "A{1..3}", sticky: true`

func TestVersion1FileIsRead(t *testing.T) {
	s := siteAt(t, fileWith(t, contentOf(t, "testdata/v1.db")), threeSticky)
	s.lists("A1 remembered address 10.0.0.1", "A2 remembered address 10.0.0.2", "A3 remembered address 10.0.0.3")
	// A3 was released before A2, and A1 was in use.
	s.gets(4, "A3")
	s.gets(5, "A2")
	s.gets(6, "A1")
}

func TestFileKeepsChangesAndIsPrivate(t *testing.T) {
	path := fileWith(t, nil)
	s := siteAt(t, path, threeSticky)
	leave(s.gets(1, "A1"), s.gets(2, "A2"))
	s.gets(3, "A3").Rest()
	must(t, s.Release(t.Context(), prod.Name, "A1"))
	if _, err := OpenFile(path, Hooks{}); err == nil || !strings.Contains(err.Error(), "in use by another process") {
		t.Errorf("a second open gave %v", err)
	}
	must(t, s.Close(t.Context()))
	siteAt(t, path, threeSticky).lists("A2 remembered address 10.0.0.2")
	if info, _ := os.Stat(path); info.Mode().Perm() != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("the mode is %v", info.Mode())
	}
}

func TestUnfitFileIsLeftAlone(t *testing.T) {
	sound := contentOf(t, "testdata/v1.db")
	edited := func(data []byte, edit func(*bbolt.Tx) error) []byte {
		path := fileWith(t, data)
		db, err := bbolt.Open(path, 0, nil)
		must(t, err)
		must(t, errors.Join(db.Update(edit), db.Close()))
		return contentOf(t, path)
	}
	for want, data := range map[string][]byte{
		"is not a lease file":  []byte("hosts: {}\n"),
		"not a lease file of":  edited(nil, func(tx *bbolt.Tx) error { _, err := tx.CreateBucket([]byte("other")); return err }),
		"format 2; this one":   edited(sound, func(tx *bbolt.Tx) error { return tx.Bucket([]byte(metaBucket)).Put([]byte(versionKey), []byte("2")) }),
		"names are missing":    edited(sound, func(tx *bbolt.Tx) error { return tx.Bucket([]byte(namesBucket)).Delete([]byte("prod\x00A2")) }),
		"fails its checksum":   bytes.ReplaceAll(sound, []byte("10.0.0.2"), []byte("10.0.0.9")),
		"its header fails":     append(make([]byte, 100), sound[100:]...),
		"it is cut short":      sound[:4*4096],
		"do not fit together)": append(slices.Clone(sound[:8192]), bytes.Repeat([]byte{0xFF}, len(sound)-8192)...),
	} {
		path := fileWith(t, data)
		if _, err := OpenFile(path, Hooks{}); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
			t.Errorf("got %v, want %q and the path", err, want)
		}
		if !bytes.Equal(contentOf(t, path), data) {
			t.Errorf("%s: the file was changed", want)
		}
	}
}

// TestRandomDamage wants a refusal, or else every name intact. It is not parallel:
// the Redis tests start programs, and a child holds every open file's lock from its
// fork to its exec.
func TestRandomDamage(t *testing.T) {
	path := fileWith(t, nil)
	s := siteAt(t, path, `device: "A{1..300}", sticky: true`)
	leave(s.fill(300)...)
	want := s.listing()
	must(t, s.Close(t.Context()))
	sound, page := contentOf(t, path), os.Getpagesize()
	rng, refused := rand.New(rand.NewPCG(5, 6)), 0
	for range 200 {
		data := slices.Clone(sound)
		// Mostly near the start of a page, where its structure is.
		at := page*rng.IntN(len(bytes.TrimRight(sound, "\x00"))/page+1) + rng.IntN(8<<rng.IntN(9))
		data[at] ^= 1 << rng.IntN(8)
		must(t, os.WriteFile(path, data, 0o600))
		table, err := OpenFile(path, Hooks{})
		if err != nil {
			if refused++; !strings.Contains(err.Error(), "left as it is") || !bytes.Equal(contentOf(t, path), data) {
				t.Fatalf("byte %d: the file was changed, or the error is unclear: %v", at, err)
			}
			path = fileWith(t, nil) // after a panic, bbolt's mapping still locks the old one
			continue
		}
		if got := (&site{Store: table, tb: t}).listing(); !slices.Equal(got, want) {
			t.Fatalf("byte %d: the damage went unnoticed", at)
		}
		must(t, table.Close(t.Context()))
	}
	if refused == 0 {
		t.Error("no damage was refused")
	}
}

// A testDisk is a medium that can be slow or full, and keeps the ledger's events.
type testDisk struct {
	mu      sync.Mutex
	delay   time.Duration
	err     error
	commits int
	owners  map[string]string
	healthy []bool
}

func (d *testDisk) do(f func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	f()
}

func (d *testDisk) commit(changes map[nameKey]change) (err error) {
	var delay time.Duration
	d.do(func() { delay, err = d.delay, d.err })
	if time.Sleep(delay); err != nil {
		return err
	}
	d.do(func() {
		d.commits++
		for key, c := range changes {
			d.owners[key.name] = c.owner
		}
	})
	return nil
}

func (*testDisk) Close() error { return nil }

func (d *testDisk) Observe(_ time.Time, _ *decode.Session, e decode.Event) {
	d.do(func() { d.healthy = append(d.healthy, e.(fileEvent).err == nil) })
}

func (d *testDisk) open(testing.TB, Hooks) Store {
	d.owners = map[string]string{}
	return &Table{ledger: startLedger("disk", d, Hooks{Observer: d})}
}

func TestCrowdSharesCommits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := &testDisk{delay: 20 * time.Millisecond}
		newSite(t, disk.open, `device: "A{1..5000}", sticky: true`).crowd(5000, func(i int) int { return i })
		disk.do(func() {
			if len(disk.owners) != 5000 || disk.commits > 2 {
				t.Errorf("%d names were written in %d commits", len(disk.owners), disk.commits)
			}
		})
	})
}

func TestBadDiskHoldsNobodyUp(t *testing.T) {
	for name, disk := range map[string]*testDisk{"slow": {delay: time.Minute}, "full": {err: errors.New("no space left")}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s, start := newSite(t, disk.open, threeSticky), time.Now()
				s.gets(1, "A1")
				s.gets(2, "A2")
				s.gets(3, "A3").Rest()
				if waited := time.Since(start); waited > diskWait {
					t.Errorf("three sessions waited %v", waited)
				}
				disk.do(func() { disk.delay, disk.err = 0, nil })
				time.Sleep(time.Hour)
				disk.do(func() {
					if len(disk.owners) != 2 || disk.owners["A2"] != "address 10.0.0.2" || !slices.Equal(disk.healthy, []bool{false, true}) {
						t.Errorf("the disk has %v, and the log said %v", disk.owners, disk.healthy)
					}
				})
			})
		})
	}
}
