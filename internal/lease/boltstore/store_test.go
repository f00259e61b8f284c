package boltstore

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/lease/leasetest"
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

func siteAt(tb testing.TB, path, rule string) *leasetest.Site {
	return leasetest.NewSite(tb, func(tb testing.TB, hooks lease.Hooks) lease.Store {
		table, err := Open(path, hooks)
		must(tb, err)
		return table
	}, rule)
}

const threeSticky = `device: "A{1..3}", sticky: true`

func TestVersion1FileIsRead(t *testing.T) {
	s := siteAt(t, fileWith(t, contentOf(t, "testdata/v1.db")), threeSticky)
	s.Lists("A1 remembered address 10.0.0.1", "A2 remembered address 10.0.0.2", "A3 remembered address 10.0.0.3")
	// A3 was released before A2, and A1 was in use.
	s.Gets(4, "A3")
	s.Gets(5, "A2")
	s.Gets(6, "A1")
}

func TestFileKeepsChangesAndIsPrivate(t *testing.T) {
	path := fileWith(t, nil)
	s := siteAt(t, path, threeSticky)
	leasetest.Leave(s.Gets(1, "A1"), s.Gets(2, "A2"))
	s.Gets(3, "A3").Rest()
	must(t, s.Release(t.Context(), leasetest.Prod.Name, "A1", lease.Condition{}))
	if _, err := Open(path, lease.Hooks{}); err == nil || !strings.Contains(err.Error(), "in use by another process") {
		t.Errorf("a second open gave %v", err)
	}
	must(t, s.Close(t.Context()))
	siteAt(t, path, threeSticky).Lists("A2 remembered address 10.0.0.2")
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
		"is not a lease file": []byte("hosts: {}\n"),
		"not a lease file of": edited(nil, func(tx *bbolt.Tx) error {
			_, err := tx.CreateBucket([]byte("other"))
			return err
		}),
		"format 2; this one":   edited(sound, func(tx *bbolt.Tx) error { return tx.Bucket([]byte(metaBucket)).Put([]byte(versionKey), []byte("2")) }),
		"names are missing":    edited(sound, func(tx *bbolt.Tx) error { return tx.Bucket([]byte(namesBucket)).Delete([]byte("prod\x00A2")) }),
		"fails its checksum":   bytes.ReplaceAll(sound, []byte("10.0.0.2"), []byte("10.0.0.9")),
		"it is cut short":      sound[:4*4096],
		"do not fit together)": append(slices.Clone(sound[:8192]), bytes.Repeat([]byte{0xFF}, len(sound)-8192)...),
	} {
		path := fileWith(t, data)
		if _, err := Open(path, lease.Hooks{}); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
			t.Errorf("got %v, want %q and the path", err, want)
		}
		if !bytes.Equal(contentOf(t, path), data) {
			t.Errorf("%s: the file was changed", want)
		}
	}
}

func TestTornHeaderIsMended(t *testing.T) {
	path, page := fileWith(t, nil), os.Getpagesize()
	s := siteAt(t, path, `device: "A{1..9}", sticky: true`)
	leasetest.Leave(s.Gets(1, "A1"), s.Gets(2, "A2"), s.Gets(3, "A3"))
	must(t, s.Close(t.Context()))
	for _, torn := range []int{0, page} { // one is the newer
		data := contentOf(t, path)
		clear(data[torn+40 : torn+page])
		path := fileWith(t, data)
		for _, wantWarnings := range []int{1, 0} {
			var log warnings
			table, err := Open(path, lease.Hooks{Observer: &log})
			must(t, err)
			got := (&leasetest.Site{Store: table, TB: t}).Listing()
			if len(log) != wantWarnings || len(got) < 2 || got[0] != "A1 remembered address 10.0.0.1" {
				t.Errorf("torn at %d: got %q, and the warnings %q", torn, got, log)
			}
			must(t, table.Close(t.Context()))
		}
	}
}

type warnings []string

func (w *warnings) Observe(_ time.Time, _ *decode.Session, e decode.Event) {
	if warning, ok := e.(*lease.Warning); ok {
		*w = append(*w, warning.Text)
	}
}

// TestRandomDamage wants a refusal, or else every name intact.
func TestRandomDamage(t *testing.T) {
	path := fileWith(t, nil)
	s := siteAt(t, path, `device: "A{1..300}", sticky: true`)
	leasetest.Leave(s.Fill(300)...)
	want := s.Listing()
	must(t, s.Close(t.Context()))
	sound, page := contentOf(t, path), os.Getpagesize()
	rng, refused := rand.New(rand.NewPCG(5, 6)), 0
	for range 200 {
		data := slices.Clone(sound)
		// Mostly near the start of a page, where its structure is.
		at := page*rng.IntN(len(bytes.TrimRight(sound, "\x00"))/page+1) + rng.IntN(8<<rng.IntN(9))
		data[at] ^= 1 << rng.IntN(8)
		must(t, os.WriteFile(path, data, 0o600))
		table, err := Open(path, lease.Hooks{})
		if err != nil {
			refused++
			if !strings.Contains(err.Error(), "left as it is") || !bytes.Equal(contentOf(t, path), data) {
				t.Fatalf("byte %d: the file was changed, or the error is unclear: %v", at, err)
			}
			path = fileWith(t, nil) // after a panic, bbolt's mapping still locks the old one
			continue
		}
		if got := (&leasetest.Site{Store: table, TB: t}).Listing(); !slices.Equal(got, want) {
			t.Fatalf("byte %d: the damage went unnoticed", at)
		}
		must(t, table.Close(t.Context()))
	}
	if refused == 0 {
		t.Error("no damage was refused")
	}
}

func openTemp(tb testing.TB, hooks lease.Hooks) lease.Store {
	table, err := Open(filepath.Join(tb.TempDir(), "leases.db"), hooks)
	must(tb, err)
	return table
}

func TestFileStore(t *testing.T)      { leasetest.Contract(t, openTemp) }
func BenchmarkFileStore(b *testing.B) { leasetest.Benchmark(b, openTemp) }
