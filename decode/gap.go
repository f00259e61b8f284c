package decode

import "time"

// A Gap reports bytes that are missing from a capture. Whatever depended on them, such as the fields of the screen, is
// unknown from here on.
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

// Gap tells the decoder that bytes from one side are missing. The decoder drops the whole record or subnegotiation that
// they were part of, because the rest of it may be the end of a secret. Decoding resumes at the next record or
// subnegotiation.
func (d *Decoder) Gap(at time.Time, from Side, bytes int64) {
	d.now = at
	s := &d.streams[from]
	s.scanner = Scanner{}
	s.syncState = afterGap
	s.framer.reset()
	d.emit(&Gap{From: from, Bytes: bytes})
}

// A syncState says whether the decoder knows where a stream's records begin. After a gap it does not.
type syncState uint8

const (
	inSync    syncState = iota
	afterGap            // nothing has come since the gap
	resyncing           // no whole record has come since the gap
)

// resume returns the part of p that should be scanned, for a stream that has had no whole record since a gap.
func (s *stream) resume(p []byte) []byte {
	if len(p) == 0 {
		return p
	}
	if s.syncState == afterGap {
		s.syncState = resyncing
		switch {
		case Command(p[0]) == EOR: // the IAC before it was in the gap
			return p[1:]
		case len(p) > 2 && p[0] == IAC && Command(p[1]) == SB && !negotiated(Option(p[2])):
			// This IAC is the second of a doubled pair. Read as IAC SB, it would swallow everything up to an IAC SE.
			return p[1:]
		}
	}
	if len(s.framer.record()) < signatureSize && len(p) >= headerSize && startsRecord(p) {
		s.framer.reset() // a record starts here, so drop the leftover bytes before it
	}
	return p
}

// negotiated reports whether a 5250 session has subnegotiations of o.
func negotiated(o Option) bool {
	return o == OptionNewEnviron || o == OptionOldEnviron || o == OptionTerminalType
}
