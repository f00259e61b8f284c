package proxy

import "github.com/tn5250proxy/tn5250proxy/decode"

// framing is as much of Telnet as it takes to find the end of a record.
type framing struct{ afterIAC, inSubnegotiation bool }

// toRecordEnd returns the length of p up to and with its first IAC EOR, or else all of it.
func (f *framing) toRecordEnd(p []byte) (size int, found bool) {
	for i, b := range p {
		command := f.afterIAC
		f.afterIAC = !command && b == decode.IAC
		switch c := decode.Command(b); {
		case !command:
		case c == decode.SB || c == decode.SE:
			f.inSubnegotiation = c == decode.SB
		case c == decode.EOR && !f.inSubnegotiation:
			return i + 1, true
		}
	}
	return len(p), false
}
