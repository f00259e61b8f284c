package decode

import (
	"errors"
	"sync"
)

// ErrRecordTooLong is reported for a record that has not ended after [MaxRecord] bytes.
var ErrRecordTooLong = errors.New("record is over 65535 bytes")

// recordBuffers holds the buffers for incomplete records. Because sessions share them, a busy session does not allocate
// and an idle one holds no buffer.
var recordBuffers = sync.Pool{New: func() any { return new([]byte) }}

// A framer joins data tokens into records. It copies only a record that comes
// in pieces.
type framer struct {
	borrowed []byte  // the record so far, while it is one slice of the caller's input
	owned    *[]byte // the record so far, once it had to be copied
	skipping bool    // the record is bad, so its bytes are dropped until it ends
}

// add takes the next piece of a record. After an error the rest is skipped.
func (f *framer) add(data []byte) error {
	switch {
	case f.skipping:
		return nil
	case f.owned == nil && f.borrowed == nil:
		f.borrowed = data
	default:
		f.own()
		*f.owned = append(*f.owned, data...)
	}
	switch record := f.record(); {
	case !startsRecord(record):
		f.skip()
		return ErrNot5250
	case len(record) > MaxRecord:
		f.skip()
		return ErrRecordTooLong
	}
	return nil
}

// own copies the record so far, before the input that it refers to goes away.
func (f *framer) own() {
	if f.borrowed != nil {
		f.owned, _ = recordBuffers.Get().(*[]byte)
		*f.owned = append((*f.owned)[:0], f.borrowed...)
		f.borrowed = nil
	}
}

func (f *framer) record() []byte {
	if f.owned != nil {
		return *f.owned
	}
	return f.borrowed
}

func (f *framer) skip() {
	f.reset()
	f.skipping = true
}

func (f *framer) reset() {
	if f.owned != nil {
		recordBuffers.Put(f.owned)
	}
	*f = framer{}
}
