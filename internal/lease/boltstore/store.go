// Package boltstore keeps sticky device names in a file, so that they survive a restart.
package boltstore

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// The file is a bbolt database with two buckets. bbolt has no checksums on data,
// so the format adds its own.
//
//	tn5250proxy  version        in decimal
//	             sum            of every record's checksum (4 bytes)
//	names        host NUL name  CRC-32 of the key and the rest (4), Unix
//	                            nanoseconds (8), 1 if in use (1), owner
const (
	fileVersion = 1
	metaBucket  = "tn5250proxy"
	namesBucket = "names"
	versionKey  = "version"
	sumKey      = "sum"
	recordHead  = 13

	lockWait = time.Millisecond // zero would mean for ever
)

var (
	errForeign = errors.New("is not a lease file of tn5250proxy, or its start is damaged")
	errDamaged = errors.New("is damaged")
	errNewer   = errors.New("was written by a newer tn5250proxy")
)

// Open returns a store that keeps sticky names in the file at path, which it
// creates if need be. It never writes to a file that it cannot read in full.
func Open(path string, hooks lease.Hooks) (*lease.Table, error) {
	db, records, err := openDatabase(path, hooks)
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, fmt.Errorf("%s is in use by another process; each proxy needs a file of its own", path)
	case osfile.InUse(err):
		return nil, fmt.Errorf("another program has %s open; close that program, and start the proxy again", path)
	case errors.Is(err, errNewer):
		return nil, fmt.Errorf("%s %w; it was left as it is. Upgrade, or name another file", path, err)
	case errors.Is(err, errForeign), errors.Is(err, errDamaged):
		return nil, fmt.Errorf("%s %w; it was left as it is. Restore a backup, or move it away to start with no names remembered", path, err)
	case err != nil:
		return nil, err
	}
	return lease.Restore(records, db, path, hooks), nil
}

// A database is an open lease file.
type database struct{ *bbolt.DB }

func openDatabase(path string, hooks lease.Hooks) (db database, records map[lease.Key]lease.Record, err error) {
	torn := false
	switch info, statErr := os.Stat(path); {
	case errors.Is(statErr, fs.ErrNotExist):
	case statErr != nil:
		err = statErr
	case !info.Mode().IsRegular():
		err = fmt.Errorf("%s is a folder or a device; name a file", path)
	case info.Size() == 0:
		err = osfile.MakePrivate(path)
	default:
		torn, err = inspect(path)
	}
	if err != nil {
		return db, nil, err
	}
	if db.DB, err = bbolt.Open(path, 0o600, &bbolt.Options{Timeout: lockWait, OpenFile: openPrivate}); err != nil {
		return db, nil, err
	}
	// Only now is it certain that no other process will change the file.
	records = map[lease.Key]lease.Record{}
	blank := false
	err = db.View(func(tx *bbolt.Tx) error {
		blank = isBlank(tx)
		if blank {
			return nil
		}
		return readRecords(tx, func(key lease.Key, r lease.Record) { records[key] = r })
	})
	if blank {
		err = db.Update(format)
	} else if torn && err == nil {
		err = db.Update(func(*bbolt.Tx) error { return nil }) // an empty commit rewrites the torn page
	}
	if err != nil {
		return db, nil, errors.Join(err, db.Close())
	}
	if torn {
		hooks.Emit(&lease.Warning{Store: path, Text: "a header page was torn, as by a power cut; the file is mended, but its last change may be lost"})
	}
	return db, records, nil
}

func openPrivate(path string, flag int, _ fs.FileMode) (*os.File, error) {
	return osfile.OpenFile(path, flag)
}

// isBlank reports whether nothing was ever committed, as after a crash at creation.
func isBlank(tx *bbolt.Tx) bool { return tx.ID() <= 1 }

func format(tx *bbolt.Tx) error {
	meta, err := tx.CreateBucket([]byte(metaBucket))
	if err != nil {
		return err
	}
	_, err = tx.CreateBucket([]byte(namesBucket))
	return errors.Join(err,
		meta.Put([]byte(versionKey), []byte(strconv.Itoa(fileVersion))),
		meta.Put([]byte(sumKey), make([]byte, 4)))
}

func checkVersion(meta *bbolt.Bucket) error {
	switch version, _ := strconv.Atoi(string(meta.Get([]byte(versionKey)))); {
	case version > fileVersion:
		return fmt.Errorf("%w (format %d; this one reads %d)", errNewer, version, fileVersion)
	case version != fileVersion:
		return fmt.Errorf("%w (it has no format version)", errDamaged)
	}
	return nil
}

func readRecords(tx *bbolt.Tx, visit func(lease.Key, lease.Record)) error {
	names := tx.Bucket([]byte(namesBucket))
	var sum uint32
	err := names.ForEach(func(key, value []byte) error {
		badSize := len(key) > bbolt.MaxKeySize || len(value) <= recordHead || len(value) > bbolt.MaxKeySize
		if badSize || binary.BigEndian.Uint32(value) != checksum(key, value) || !bytes.Equal(names.Get(key), value) {
			return fmt.Errorf("%w (a name fails its checksum)", errDamaged)
		}
		sum += binary.BigEndian.Uint32(value)
		host, name, _ := strings.Cut(string(key), "\x00")
		since := time.Unix(0, int64(binary.BigEndian.Uint64(value[4:])))
		visit(lease.Key{Host: host, Name: name}, lease.Record{Owner: string(value[recordHead:]), Since: since, InUse: value[recordHead-1] == 1})
		return nil
	})
	if err == nil && !bytes.Equal(tx.Bucket([]byte(metaBucket)).Get([]byte(sumKey)), binary.BigEndian.AppendUint32(nil, sum)) {
		return fmt.Errorf("%w (names are missing)", errDamaged)
	}
	return err
}

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(key), crc32.IEEETable, value[4:])
}

func encode(key []byte, r lease.Record) []byte {
	value := make([]byte, recordHead, recordHead+len(r.Owner))
	binary.BigEndian.PutUint64(value[4:], uint64(r.Since.UnixNano()))
	if r.InUse {
		value[recordHead-1] = 1
	}
	value = append(value, r.Owner...)
	binary.BigEndian.PutUint32(value, checksum(key, value))
	return value
}

func (db database) Commit(changes map[lease.Key]lease.Record) error {
	// The keys are sorted because bbolt splits pages only at the commit. In any other order, a large batch
	// takes quadratic time.
	keys := slices.SortedFunc(maps.Keys(changes), func(a, b lease.Key) int {
		return cmp.Or(strings.Compare(a.Host, b.Host), strings.Compare(a.Name, b.Name))
	})
	update := func(tx *bbolt.Tx) (err error) {
		meta, names := tx.Bucket([]byte(metaBucket)), tx.Bucket([]byte(namesBucket))
		sum := binary.BigEndian.Uint32(meta.Get([]byte(sumKey)))
		for _, k := range keys {
			key := []byte(k.Host + "\x00" + k.Name)
			if old := names.Get(key); old != nil {
				sum -= binary.BigEndian.Uint32(old)
			}
			if c := changes[k]; c.Owner == "" {
				err = names.Delete(key)
			} else {
				value := encode(key, c)
				sum += binary.BigEndian.Uint32(value)
				err = names.Put(key, value)
			}
			if err != nil {
				return err
			}
		}
		return meta.Put([]byte(sumKey), binary.BigEndian.AppendUint32(nil, sum))
	}
	return guarded(func() error { return db.Update(update) })
}
