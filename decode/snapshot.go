package decode

import (
	"encoding/json"
	"errors"
	"slices"
)

// Several types of this module marshal their state as JSON, so that a session can continue in another process. These
// snapshots are not meant for people, and may hold secrets. Every later release must be able to unmarshal them, so keys
// may be added, but never renamed or given a new meaning.

var errSnapshot = errors.New("an unfinished Telnet command is finished after all")

type scannerSnapshot struct {
	Pending []byte `json:",omitempty"`
	// Pending lacks the start of an oversized subnegotiation, so scanning it again would not restore the state.
	Oversized, AfterIAC bool `json:",omitempty"`
}

// MarshalJSON implements [json.Marshaler].
func (s *Scanner) MarshalJSON() ([]byte, error) {
	return json.Marshal(scannerSnapshot{s.Pending(), s.oversized, s.oversized && s.state == inSubAfterIAC})
}

// UnmarshalJSON implements [json.Unmarshaler].
func (s *Scanner) UnmarshalJSON(data []byte) error {
	var from scannerSnapshot
	if err := json.Unmarshal(data, &from); err != nil {
		return err
	}
	*s = (Scanner{})
	if from.Oversized {
		s.sub = from.Pending
		s.oversized = true
		s.state = inSub
		if from.AfterIAC {
			s.state = inSubAfterIAC
		}
		return nil
	}
	for range s.Scan(from.Pending) {
		return errSnapshot
	}
	return nil
}

type doubtsSnapshot struct {
	Names []string `json:",omitempty"`
	All   bool     `json:",omitempty"`
}

// MarshalJSON implements [json.Marshaler].
func (d *Doubts) MarshalJSON() ([]byte, error) { return json.Marshal(doubtsSnapshot{d.names, d.all}) }

// UnmarshalJSON implements [json.Unmarshaler].
func (d *Doubts) UnmarshalJSON(data []byte) error {
	var from doubtsSnapshot
	err := json.Unmarshal(data, &from)
	d.names, d.all = from.Names, from.All
	return err
}

type decoderSnapshot struct {
	Streams             [2]streamSnapshot
	JobRecords          int     `json:",omitempty"`
	JobBytes            int64   `json:",omitempty"`
	CodePage, CharSet   uint16  `json:",omitempty"`
	Configured          int     `json:",omitempty"`
	Kerberos            bool    `json:",omitempty"`
	Doubts              *Doubts `json:",omitempty"`
	Asked               string  `json:",omitempty"`
	Colliding, NameBusy bool    `json:",omitempty"`
}

type streamSnapshot struct {
	Scanner  *Scanner  `json:",omitempty"`
	Record   []byte    `json:",omitempty"`
	Skipping bool      `json:",omitempty"`
	Reported faultKind `json:",omitempty"`
}

// InJob reports whether a print job has begun and not ended.
func (d *Decoder) InJob() bool { return d.jobRecords > 0 }

// InRecord reports whether either side is in the middle of a record or a command.
func (d *Decoder) InRecord() bool {
	return slices.ContainsFunc(d.streams[:], func(s stream) bool { return s.isUnfinished() })
}

// InRecordFrom is like [Decoder.InRecord] for one side. It also reports true while a bad or overlong record is being
// skipped.
func (d *Decoder) InRecordFrom(side Side) bool {
	return d.streams[side].isUnfinished() || d.streams[side].framer.skipping
}

func (s *stream) isUnfinished() bool { return s.scanner.Pending() != nil || s.framer.record() != nil }

// MarshalJSON implements [json.Marshaler]. The decoder must not have been told of a gap. Its session and observer are
// left out.
func (d *Decoder) MarshalJSON() ([]byte, error) {
	to := decoderSnapshot{
		JobRecords: d.jobRecords, JobBytes: d.jobBytes, CodePage: d.codePage, CharSet: d.charSet, Configured: d.configured,
		Kerberos: d.kerberos, Doubts: d.doubts, Asked: d.asked, Colliding: d.colliding, NameBusy: d.nameBusy,
	}
	for side := range d.streams {
		s := &d.streams[side]
		to.Streams[side] = streamSnapshot{&s.scanner, s.framer.record(), s.framer.skipping, s.reported}
	}
	return json.Marshal(to)
}

// UnmarshalJSON implements [json.Unmarshaler]. Call it on a decoder that [NewDecoder] has just returned.
func (d *Decoder) UnmarshalJSON(data []byte) error {
	var from decoderSnapshot
	for side := range d.streams {
		from.Streams[side].Scanner = &d.streams[side].scanner
	}
	if err := json.Unmarshal(data, &from); err != nil {
		return err
	}
	d.jobRecords = from.JobRecords
	d.jobBytes = from.JobBytes
	d.codePage = from.CodePage
	d.charSet = from.CharSet
	d.configured = from.Configured
	d.kerberos = from.Kerberos
	d.doubts = from.Doubts
	d.asked = from.Asked
	d.colliding = from.Colliding
	d.nameBusy = from.NameBusy
	for side, saved := range from.Streams {
		s := &d.streams[side]
		s.framer = framer{borrowed: saved.Record, skipping: saved.Skipping}
		s.reported = saved.Reported
		s.framer.own()
	}
	return nil
}
