package capture

import (
	"bytes"
	"encoding/binary"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

// placeholder stands for a secret of any length.
const placeholder = "**********"

// A masker removes the secrets from one leg of a session: the connection with the client, or the connection
// with the host. It passes on only what it has understood to be harmless. It emits only whole commands and
// records, and each record by itself, because Wireshark does not join them across packets.
type masker struct {
	masking bool
	emit    func(from decode.Side, p []byte)
	// emitKey, unless it is nil, is called in place of emit for a record whose user field may be unmasked once
	// the host has answered.
	emitKey func(*screen.PendingKey)
	display *screen.Tracker
	// doubts is shared by the two legs. A rule may remove the password, and then the host's leg alone would
	// not show which other variables may be secret.
	doubts  *decode.Doubts
	kind    decode.Kind
	framed  bool      // END-OF-RECORD has been offered or asked for, or a record has been seen
	streams [2]stream // by side
}

type stream struct {
	scanner  decode.Scanner
	record   []byte // so far, with IAC doubling undone
	loose    bool   // the data up to the next EOR is no 5250 record
	withheld bool   // a placeholder has been written, and the other side has sent no data since
	out      []byte
}

func newMasker(masking bool, doubts *decode.Doubts, emit func(from decode.Side, p []byte)) *masker {
	return &masker{masking: masking, doubts: doubts, emit: emit, display: screen.NewTracker(screen.Options{})}
}

func (m *masker) feed(from decode.Side, p []byte) {
	s := &m.streams[from]
	for t := range s.scanner.Scan(p) {
		switch t.Type {
		case decode.TokenData:
			m.data(from, t.Data)
		case decode.TokenNegotiation:
			if t.Option == decode.OptionEOR && (t.Command == decode.WILL || t.Command == decode.DO) {
				m.framed = true
			}
			s.out = append(s.out, t.Raw...)
		case decode.TokenCommand:
			m.command(from, t)
		case decode.TokenSubnegotiation:
			m.subnegotiation(from, t)
		case decode.TokenOversized:
			if !m.masking {
				s.out = append(s.out, t.Raw...)
			} else if len(t.Raw) > decode.MaxSubnegotiation && t.Raw[0] == decode.IAC { // the first piece
				s.out = appendEmptied(s.out, t.Raw)
			}
		}
	}
	m.flush(from)
}

// end writes out what one direction has left unfinished, without its secrets.
func (m *masker) end(from decode.Side) {
	s := &m.streams[from]
	if len(s.record) > 0 {
		m.giveUpRecord(from)
	}
	pending := s.scanner.Pending()
	if m.masking {
		pending = pending[:min(len(pending), 3)] // IAC SB and the option
	}
	s.out = append(s.out, pending...)
	s.scanner = decode.Scanner{}
	m.flush(from)
}

func (m *masker) flush(from decode.Side) {
	if s := &m.streams[from]; len(s.out) > 0 {
		m.emit(from, s.out)
		s.out = s.out[:0]
	}
}

func (m *masker) data(from decode.Side, p []byte) {
	s := &m.streams[from]
	m.streams[decode.Client+decode.Host-from].withheld = false
	if s.loose || !m.framed && len(s.record) == 0 && !startsRecord(p) {
		m.looseData(from, p)
		return
	}
	s.record = append(s.record, p...)
	if len(s.record) > decode.MaxRecord || len(s.record) >= 4 && !startsRecord(s.record) {
		m.giveUpRecord(from)
	}
}

func startsRecord(p []byte) bool { return len(p) >= 4 && binary.BigEndian.Uint16(p[2:]) == 0x12A0 }

// looseData handles data outside any record. Such data from a client was typed, and is masked. From a host it
// is plain text and is kept, except in a 5250 session, where it may be a piece of a saved screen.
func (m *masker) looseData(from decode.Side, p []byte) {
	s := &m.streams[from]
	harmless := from == decode.Host && (!m.framed || m.kind == decode.Other)
	switch {
	case harmless || !m.masking:
		s.out = decode.AppendData(s.out, p)
	case !s.withheld:
		s.out = append(s.out, placeholder...)
		s.withheld = true
	}
}

func (m *masker) giveUpRecord(from decode.Side) {
	s := &m.streams[from]
	if startsRecord(s.record) {
		m.guess(decode.Display)
	}
	m.looseData(from, s.record)
	s.record, s.loose = s.record[:0], true
	// The client may have understood the record, so the tracker's copy of the screen may be wrong.
	m.display.Observe(time.Time{}, &decode.Session{}, &decode.Gap{From: from})
}

// guess sets the session's kind from its records, if the terminal type has not shown it to be 5250.
func (m *masker) guess(kind decode.Kind) {
	m.framed = true
	if m.kind == decode.Other {
		m.kind = kind
	}
}

func (m *masker) command(from decode.Side, t decode.Token) {
	s := &m.streams[from]
	switch {
	case t.Command == decode.EOR:
		m.flush(from)
		m.endRecord(from)
		s.record, s.loose, s.withheld = s.record[:0], false, false
		m.flush(from)
	case t.Command < decode.EOR && m.masking: // no command, but data after an IAC that was not doubled
		m.giveUpRecord(from)
	default:
		s.out = append(s.out, t.Raw...)
	}
}

func (m *masker) endRecord(from decode.Side) {
	s := &m.streams[from]
	r, err := decode.ParseRecord(s.record)
	if err != nil {
		if len(s.record) > 0 {
			m.giveUpRecord(from)
		}
		s.out = append(s.out, decode.IAC, byte(decode.EOR))
		return
	}
	var key *screen.PendingKey
	r.From = from
	if m.masking {
		r, key = m.maskRecord(r)
	}
	if key != nil && m.emitKey != nil {
		m.emitKey(key)
		return
	}
	s.out = r.Append(s.out)
}

func (m *masker) maskRecord(r decode.Record) (decode.Record, *screen.PendingKey) {
	const (
		notDisplay = decode.FlowStartupConfirmation | decode.FlowTermination | decode.FlowStartup | decode.FlowPrinter
		// A printer sends nothing longer than a diagnostic code.
		longestStatus = 8
	)
	switch {
	case m.kind == decode.Printer && r.From == decode.Client && len(r.Extra)+len(r.Data) <= longestStatus:
	case r.Flow&notDisplay == 0:
		m.guess(decode.Display)
		r = m.display.Mask((*decode.DisplayRecord)(&r))
		return r, m.display.Pending()
	case r.From == decode.Client:
		r.Extra, r.Data = nil, nil
	case r.Flow&decode.FlowPrinter != 0:
		m.guess(decode.Printer)
	}
	return r, nil
}

func (m *masker) subnegotiation(from decode.Side, t decode.Token) {
	s := &m.streams[from]
	if name, ok := t.TerminalType(); ok && from == decode.Client && m.kind == decode.Other {
		m.kind = decode.KindOf(name)
	}
	vars, isEnviron := t.Environ()
	m.doubts.Mark(vars)
	inRecord := len(s.record) > 0 || s.loose && m.kind != decode.Other
	switch {
	case !m.masking:
		s.out = append(s.out, t.Raw...)
	case isEnviron && !inRecord:
		if body := maskVars(vars, t.Option); bytes.Equal(body, t.Data[1:]) {
			s.out = append(s.out, t.Raw...)
		} else {
			s.out = decode.AppendSubnegotiation(s.out, t.Option, t.Data[0], body)
		}
	case !inRecord && (from == decode.Host || describesTerminal(t)):
		s.out = append(s.out, t.Raw...)
	default:
		s.out = appendEmptied(s.out, t.Raw)
	}
}

// describesTerminal reports whether a client's subnegotiation is harmless. It must belong to an option that
// only describes the terminal, and must not have swallowed later data because its IAC SE was missing.
func describesTerminal(t decode.Token) bool {
	const windowSize, speed, tn3270e, longest = 31, 32, 40, 64 // RFC 1073, RFC 1079, RFC 2355
	switch t.Option {
	case decode.OptionTerminalType, speed, tn3270e:
		return len(t.Data) <= longest && bytes.IndexByte(t.Data, decode.IAC) < 0
	case windowSize:
		return len(t.Data) == 4
	}
	return false
}

// appendEmptied appends the subnegotiation that raw begins, without its body.
func appendEmptied(dst, raw []byte) []byte {
	dst = append(dst, decode.IAC, byte(decode.SB))
	if raw[2] != decode.IAC {
		dst = append(dst, raw[2])
	}
	return append(dst, decode.IAC, byte(decode.SE))
}
