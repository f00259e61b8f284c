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
	shut              // the host has been told of that; only the client's stream reaches this state
)

func (s *stream) status() status {
	if s.state == open {
		return settled
	}
	return busy
}

// inSubnegotiation reports whether the unfinished token is longer than the start of a simple command.
// That much is no reason to wait: a read may end in a lone IAC, and the peer may send no more for a
// long time.
func (s *stream) inSubnegotiation() bool { return len(s.scanner.Pending()) > 2 }

// flush appends what is unsent of the unfinished token.
func (s *stream) flush(dst []byte) []byte {
	pending := s.scanner.Pending()
	dst = append(dst, pending[s.sent:]...)
	s.sent = int32(len(pending))
	return dst
}

// unsent returns the part of a finished token that flush has not forwarded already.
func (s *stream) unsent(raw []byte) []byte {
	raw = raw[s.sent:]
	s.sent = 0
	return raw
}

// A stage says how far the client has come with TERMINAL-TYPE or NEW-ENVIRON. The numbers are part of
// the hand-over format.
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
