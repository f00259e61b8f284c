// Package framing cuts a Telnet stream into units: records, and commands that are outside
// any record. It knows only as much of Telnet as that takes.
package framing

import (
	"bytes"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// MaxUnit is the length of the longest record, if every byte of it is doubled.
const MaxUnit = 2*decode.MaxRecord + 2

// A Splitter finds the ends of units. The zero value is between two units. Its fields
// are exported for snapshots.
type Splitter struct {
	AfterIAC, AfterVerb, InSubnegotiation, InRecord bool `json:",omitempty"`
}

// An Ending says what, if anything, some bytes complete.
type Ending uint8

// The endings.
const (
	Nothing Ending = iota
	Command
	Record
)

// Next returns the length of p up to the end of its first unit. If p ends no unit, it returns all of
// p's length, and Nothing.
func (s *Splitter) Next(p []byte) (size int, end Ending) {
	for size < len(p) {
		if !s.AfterIAC && !s.AfterVerb {
			data := bytes.IndexByte(p[size:], decode.IAC)
			s.InRecord = s.InRecord || data != 0 && !s.InSubnegotiation
			if data < 0 {
				break
			}
			size += data + 1
			s.AfterIAC = true
			continue
		}
		c, isOption := decode.Command(p[size]), s.AfterVerb
		size++
		s.AfterIAC, s.AfterVerb = false, false
		switch {
		case isOption:
		case s.InSubnegotiation, c == decode.SB:
			s.InSubnegotiation = c != decode.SE
		case c == decode.IAC:
			s.InRecord = true
		case c == decode.EOR:
			s.InRecord = false
			return size, Record
		default:
			s.AfterVerb = c >= decode.WILL
		}
		if *s == (Splitter{}) {
			return size, Command
		}
	}
	return len(p), Nothing
}

// Parse returns the record in a unit that ends one. The record may share the unit's memory.
func Parse(unit []byte) (decode.Record, error) {
	data := unit[:max(len(unit)-2, 0)]
	if bytes.IndexByte(data, decode.IAC) >= 0 {
		data = nil
		for t := range new(decode.Scanner).Scan(unit) {
			if t.Type == decode.TokenData {
				data = append(data, t.Data...)
			}
		}
	}
	return decode.ParseRecord(data)
}

// A Joiner passes a stream on in whole units. Its fields are exported for snapshots.
type Joiner struct {
	Splitter
	Partial []byte `json:",omitempty"` // the start of the current unit
	Leaked  bool   `json:",omitempty"` // the start of the current unit has been passed on, and is not in Partial
}

// Join returns the whole units that p completes, and keeps the start of the next unit. If mayKeep is
// false or that unit is too long, it returns the start too, and sets Leaked.
func (j *Joiner) Join(p []byte, mayKeep bool) (whole []byte) {
	cut := 0
	for cut < len(p) {
		size, end := j.Next(p[cut:])
		if end == Nothing {
			break
		}
		cut += size
		j.Leaked = false
	}
	fits := len(j.Partial)+len(p) <= MaxUnit || cut > 0
	if cut < len(p) && (j.Leaked || !mayKeep || !fits) {
		cut, j.Leaked = len(p), true
	}
	whole = p[:cut]
	if cut > 0 && j.Partial != nil {
		whole, j.Partial = slices.Concat(j.Partial, whole), nil
	}
	j.Partial = append(j.Partial, p[cut:]...)
	return whole
}
