package proxy

import (
	"bytes"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// framing is as much of Telnet as it takes to cut a stream into units: records, and
// commands that are outside any.
type framing struct{ afterIAC, afterVerb, inSubnegotiation, inRecord bool }

// An ending says what, if anything, some bytes complete.
type ending uint8

const (
	endsNothing ending = iota
	endsCommand
	endsRecord
)

// next returns the length of p as far as the end of its first unit, or else all of it.
func (f *framing) next(p []byte) (size int, end ending) {
	for size < len(p) {
		if !f.afterIAC && !f.afterVerb {
			data := bytes.IndexByte(p[size:], decode.IAC)
			if f.inRecord = f.inRecord || data != 0 && !f.inSubnegotiation; data < 0 {
				break
			}
			size, f.afterIAC = size+data+1, true
			continue
		}
		c, isOption := decode.Command(p[size]), f.afterVerb
		size, f.afterIAC, f.afterVerb = size+1, false, false
		switch {
		case isOption:
		case f.inSubnegotiation, c == decode.SB:
			f.inSubnegotiation = c != decode.SE
		case c == decode.IAC:
			f.inRecord = true
		case c == decode.EOR:
			f.inRecord = false
			return size, endsRecord
		default:
			f.afterVerb = c >= decode.WILL
		}
		if *f == (framing{}) {
			return size, endsCommand
		}
	}
	return len(p), endsNothing
}

// toRecordEnd returns the length of p up to and with its first IAC EOR, or else all of it.
func (f *framing) toRecordEnd(p []byte) (size int, found bool) {
	for size < len(p) && !found {
		n, end := f.next(p[size:])
		size, found = size+n, end == endsRecord
	}
	return size, found
}

// maxUnit is the longest record, if every byte of it is doubled.
const maxUnit = 2*decode.MaxRecord + 2

// A joiner passes a stream on in whole units.
type joiner struct {
	framing framing
	partial []byte
	leaked  bool // the start of the current unit has been passed on
}

// join returns what p completes, and keeps the rest if it may.
func (j *joiner) join(p []byte, mayKeep bool) (whole []byte) {
	cut := 0
	for cut < len(p) {
		size, end := j.framing.next(p[cut:])
		if end == endsNothing {
			break
		}
		cut, j.leaked = cut+size, false
	}
	switch fits := len(j.partial)+len(p) <= maxUnit || cut > 0; {
	case cut == len(p):
	case j.leaked || !mayKeep || !fits:
		cut, j.leaked = len(p), true
	}
	if whole = p[:cut]; cut > 0 && j.partial != nil {
		whole, j.partial = slices.Concat(j.partial, whole), nil
	}
	j.partial = append(j.partial, p[cut:]...)
	return whole
}
