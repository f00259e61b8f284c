package rewrite

import "github.com/tn5250proxy/tn5250proxy/decode"

// A stream is one direction's scanner, and how much of its unfinished token has
// been forwarded already.
type stream struct {
	scanner decode.Scanner
	sent    int32
	spoke   bool // it has negotiated TERMINAL-TYPE or NEW-ENVIRON
	closed  bool
}

// inSubnegotiation reports whether more is unfinished than a command. A read may
// end in a lone IAC, and a stalled peer may leave it so for as long as it likes.
func (s *stream) inSubnegotiation() bool { return len(s.scanner.Pending()) > 2 }

// flush appends what is unsent of the unfinished token.
func (s *stream) flush(dst []byte) []byte {
	pending := s.scanner.Pending()
	dst = append(dst, pending[s.sent:]...)
	s.sent = int32(len(pending))
	return dst
}

// unsent returns what flush has left of a token that is now finished.
func (s *stream) unsent(raw []byte) []byte {
	raw, s.sent = raw[s.sent:], 0
	return raw
}
