package rewrite

import "github.com/tn5250proxy/tn5250proxy/decode"

// A stream is one direction's scanner, and how much of its unfinished token has
// been forwarded already.
type stream struct {
	scanner decode.Scanner
	sent    int32
	state   streamState
	spoke   bool // it has negotiated TERMINAL-TYPE or NEW-ENVIRON
}

type streamState uint8

const (
	open  streamState = iota
	ended             // its sender has closed
	shut              // and the host has been told so; only the client's stream comes to this
)

func (s *stream) status() status {
	if s.state == open {
		return settled
	}
	return busy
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

// A stage is how far the client has come with TERMINAL-TYPE or NEW-ENVIRON. Snapshots hold these numbers.
type stage uint8

const (
	unasked  stage = iota
	asked          // it was sent DO
	willing        // it said WILL
	prompted       // it was sent SEND
	answered       // it sent an IS
	silent         // it said WILL, but no IS is coming
	absent         // it said WONT, or ignores the option
)
