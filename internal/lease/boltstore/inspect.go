package boltstore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io/fs"
	"os"
	"runtime/debug"
	"syscall"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// guarded turns a panic or a memory fault in f into an error. bbolt maps its file into memory and trusts what
// it finds there, so a damaged file can cause either.
func guarded(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if recover() != nil {
			err = fmt.Errorf("%w (a page cannot be read)", errDamaged)
		}
	}()
	return f()
}

// inspect opens the file read-only and checks all of it. It reports whether one of the two meta pages was only
// partly written, in which case bbolt uses the other page.
func inspect(path string) (torn bool, _ error) {
	var file *os.File
	defer func() { file.Close() }() // bbolt does not close the file if it panics
	options := &bbolt.Options{ReadOnly: true, Timeout: lockWait, OpenFile: func(name string, flag int, _ fs.FileMode) (_ *os.File, err error) {
		file, err = osfile.OpenFile(name, flag)
		return file, err
	}}
	view := func(check func(*bbolt.Tx) error) error {
		db, err := bbolt.Open(path, 0, options)
		if _, fromSystem := errors.AsType[syscall.Errno](err); fromSystem || errors.Is(err, bolterrors.ErrTimeout) {
			return err
		} else if err != nil {
			return errForeign
		}
		defer db.Close()
		return db.View(check)
	}
	err := guarded(func() error {
		// First check that this is a lease file, because loading the free list of another program's file can
		// crash.
		if err := view(func(tx *bbolt.Tx) error { return checkIdentity(tx, file) }); err != nil {
			return err
		}
		options.PreLoadFreelist = true
		return view(func(tx *bbolt.Tx) error {
			pages := newPageWalk(tx, file)
			torn = !pages.soundMeta(0) || !pages.soundMeta(1)
			return checkContent(tx, file)
		})
	})
	return torn, err
}

func checkIdentity(tx *bbolt.Tx, file *os.File) error {
	if info, err := file.Stat(); err != nil {
		return err
	} else if info.Size() < tx.Size() {
		return fmt.Errorf("%w (it is cut short)", errDamaged)
	}
	pages := newPageWalk(tx, file)
	if isBlank(tx) {
		return nil
	}
	if !pages.visit(uint64(tx.Cursor().Bucket().Root())) {
		return errBadPage
	}
	meta := tx.Bucket([]byte(metaBucket))
	if meta == nil {
		return errForeign
	}
	if !pages.visitBucket(meta) {
		return errBadPage
	}
	return checkVersion(meta)
}

var errBadPage = fmt.Errorf("%w (its pages do not fit together)", errDamaged)

func checkContent(tx *bbolt.Tx, file *os.File) error {
	if isBlank(tx) {
		return nil
	}
	pages := newPageWalk(tx, file)
	for _, b := range []*bbolt.Bucket{tx.Cursor().Bucket(), tx.Bucket([]byte(metaBucket)), tx.Bucket([]byte(namesBucket))} {
		if b == nil || !pages.visitBucket(b) {
			return errBadPage
		}
	}
	if !pages.agreesWithFreeList() {
		return errBadPage
	}
	return readRecords(tx, func(lease.Key, lease.Record) {})
}

// A pageWalk checks that bbolt's pages form a tree. A loop would make bbolt use up all memory. Its own Check
// cannot be used, because that runs on a goroutine where a fault cannot be caught.
type pageWalk struct {
	tx   *bbolt.Tx
	file *os.File
	size uint64 // of a page
	used []bool
}

// The layout of a bbolt page: a header of id (8 bytes), type (2), count (2) and
// further pages (4); in a branch, then elements that end in a child's id (8).
const (
	pageHead, pageElement = 16, 16
	branchPage, leafPage  = 1, 2
)

func newPageWalk(tx *bbolt.Tx, file *os.File) *pageWalk {
	size := int64(tx.DB().Info().PageSize)
	return &pageWalk{tx: tx, file: file, size: uint64(size), used: make([]bool, tx.Size()/size)}
}

// soundMeta reports whether one of the two meta pages has a correct checksum. If a page does not, bbolt uses
// the other page without saying so.
func (w *pageWalk) soundMeta(id uint64) bool {
	const summed = 56 // the checksum (FNV-1a) covers this many bytes, and follows them
	meta := make([]byte, summed+8)
	_, err := w.file.ReadAt(meta, int64(id*w.size+pageHead))
	sum := fnv.New64a()
	sum.Write(meta[:summed])
	return err == nil && sum.Sum64() == binary.NativeEndian.Uint64(meta[summed:])
}

func (w *pageWalk) visitBucket(b *bbolt.Bucket) bool {
	return b.Root() == 0 || w.visit(uint64(b.Root())) // a small bucket lives inside its parent
}

func (w *pageWalk) visit(id uint64) bool {
	order := binary.NativeEndian
	page := make([]byte, w.size)
	if _, err := w.file.ReadAt(page, int64(id*w.size)); err != nil || order.Uint64(page) != id {
		return false
	}
	kind, count := order.Uint16(page[8:]), int(order.Uint16(page[10:]))
	if !w.use(id, uint64(order.Uint32(page[12:]))) || pageHead+count*pageElement > len(page) {
		return false
	}
	if kind != branchPage {
		return kind == leafPage
	}
	for i := range count {
		if !w.visit(order.Uint64(page[pageHead+i*pageElement+8:])) {
			return false
		}
	}
	return count > 0
}

// use marks a page and its overflow pages as used. It reports false if any of them was used already or is out
// of range.
func (w *pageWalk) use(id, further uint64) bool {
	for i := id; i <= id+further; i++ {
		if i < 2 || i >= uint64(len(w.used)) || w.used[i] {
			return false
		}
		w.used[i] = true
	}
	return true
}

// agreesWithFreeList reports whether every page is either used or free, and none is both. If that is not so, a
// later write would destroy names.
func (w *pageWalk) agreesWithFreeList() bool {
	free, lists := 0, 0
	for id := 2; id < len(w.used); id++ {
		page, err := w.tx.Page(id)
		switch {
		case err != nil, page.Type == "free" && w.used[id]:
			return false
		case page.Type == "free":
			free++
		case w.used[id]:
		case page.Type == "freelist" && w.use(uint64(id), uint64(page.OverflowCount)):
			lists++
		default:
			return false
		}
	}
	return lists == 1 && free == w.tx.DB().Stats().FreePageN
}
