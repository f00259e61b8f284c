package boltstore

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

func TestLeaseFileBesideOtherPrograms(t *testing.T) {
	path := filepath.Join(t.TempDir(), "leases.db")
	db, _, err := openDatabase(path, lease.Hooks{})
	must(t, err)
	release := testkit.Hold(t, path, testkit.ShareWriting)
	// The file must grow for these, and so be mapped anew.
	changes := map[lease.Key]lease.Record{}
	for _, name := range strings.Split("ABCDEFGH", "") {
		changes[lease.Key{Host: "h", Name: name}] = lease.Record{Owner: strings.Repeat(name, 16<<10)}
	}
	must(t, db.Commit(changes))
	must(t, db.Close())
	release()
	if remedy := osfile.Exposure(path); remedy != "" {
		t.Errorf("the file is not private: %s", remedy)
	}

	release = testkit.Hold(t, path, testkit.ShareReading)
	if _, err := Open(path, lease.Hooks{}); err == nil || !strings.Contains(err.Error(), "close that program") {
		t.Errorf("got the error %v, want one that tells of the other program", err)
	}
	release()

	testkit.HoldBriefly(t, path, testkit.ShareNothing)
	db, records, err := openDatabase(path, lease.Hooks{})
	must(t, err)
	must(t, db.Close())
	if len(records) != len(changes) {
		t.Errorf("got %d names, want %d", len(records), len(changes))
	}
}
