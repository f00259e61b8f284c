package decode

import "time"

// A Gap is data that a capture does not hold. Whatever depended on it, such as
// the fields of the screen, is unknown from here on.
type Gap struct {
	From  Side
	Bytes int64 // zero if not known, as when a capture begins in mid-session
}

// EventName implements [Event].
func (*Gap) EventName() string { return "capture.gap" }

// Describe implements [Describer].
func (g *Gap) Describe(_ *Session, f Fields) Severity {
	f.String("from", g.From.String())
	f.Int("bytes", g.Bytes)
	return WarnIf(g.Bytes > 0)
}

// Gap reports that bytes from one side are missing. The record or subnegotiation
// that they were part of is dropped whole, since the rest of it may be the tail
// of a secret, and decoding resumes at the next one.
func (d *Decoder) Gap(at time.Time, from Side, bytes int64) {
	d.now = at
	s := &d.streams[from]
	s.scanner, s.footing = Scanner{}, afterGap
	s.framer.reset()
	d.emit(&Gap{From: from, Bytes: bytes})
}

// A footing says how far a stream's framing can be trusted.
type footing uint8

const (
	inStep   footing = iota
	afterGap         // nothing has come since the gap
	seeking          // no whole record has come since the gap
)

// resume returns what to scan of the next bytes of a stream that is not in step.
func (s *stream) resume(p []byte) []byte {
	if len(p) == 0 {
		return p
	}
	if s.footing == afterGap {
		s.footing = seeking
		switch {
		case Command(p[0]) == EOR: // its IAC was lost
			return p[1:]
		case len(p) > 2 && p[0] == IAC && Command(p[1]) == SB && !negotiated(Option(p[2])):
			// Half of a doubled IAC, which would swallow all up to an IAC SE.
			return p[1:]
		}
	}
	if len(s.framer.record()) < signatureSize && len(p) >= headerSize && startsRecord(p) {
		s.framer.reset() // what came before it had no recognisable end
	}
	return p
}

// negotiated reports whether a 5250 session has subnegotiations of o.
func negotiated(o Option) bool {
	return o == OptionNewEnviron || o == OptionOldEnviron || o == OptionTerminalType
}
