package decode

import (
	"bytes"
	"iter"
)

// MaxSubnegotiation is the longest subnegotiation, in wire bytes, that a
// [Scanner] assembles. A 16 KiB Kerberos ticket fits even if every byte of it
// needs escaping.
const MaxSubnegotiation = 64 << 10

// A TokenType says which fields of a [Token] are set.
type TokenType uint8

// The pieces that a Telnet stream is made of.
const (
	TokenData           TokenType = iota + 1 // Data
	TokenCommand                             // Command
	TokenNegotiation                         // Command and Option
	TokenSubnegotiation                      // Option and Data
	TokenOversized                           // a piece of a subnegotiation over MaxSubnegotiation
)

// A Token is one piece of a Telnet stream. Its slices are valid until the next
// token is produced.
type Token struct {
	Type    TokenType
	Command Command
	Option  Option
	Data    []byte // with IAC doubling undone
	Raw     []byte // as on the wire
}

// Subnegotiation returns the body of t if it is a subnegotiation of option o
// that starts with verb.
func (t Token) Subnegotiation(o Option, verb byte) (body []byte, ok bool) {
	if t.Type != TokenSubnegotiation || t.Option != o || len(t.Data) == 0 || t.Data[0] != verb {
		return nil, false
	}
	return t.Data[1:], true
}

// Environ returns the variables that t states, if it is an IS or INFO of
// NEW-ENVIRON or of the older ENVIRON option.
func (t Token) Environ() (vars Vars, ok bool) { return t.EnvironAfter() }

// EnvironAfter is like [Token.Environ] for a client to which the host has sent seeds. Any seed may be nil. IBM's
// clients echo a seed without escaping it, so EnvironAfter escapes the echo before it parses the variables.
func (t Token) EnvironAfter(seeds ...*[8]byte) (vars Vars, ok bool) {
	if !t.statesVars() {
		return nil, false
	}
	body := t.Data[1:]
	for _, seed := range seeds {
		body = escapeEcho(body, seed)
	}
	return ParseVars(body), true
}

func (t Token) statesVars() bool {
	return t.Type == TokenSubnegotiation && (t.Option == OptionNewEnviron || t.Option == OptionOldEnviron) &&
		len(t.Data) > 0 && t.Data[0] != SEND
}

type scanState uint8

const (
	inData scanState = iota
	afterIAC
	afterVerb // WILL, WONT, DO or DONT
	afterSB
	inSub
	inSubAfterIAC
)

// A Scanner splits one direction of a Telnet stream into tokens. It loses
// nothing: the tokens' Raw bytes, followed by [Scanner.Pending], are the input.
// The zero value is ready to use.
type Scanner struct {
	sub       []byte  // the subnegotiation so far, from IAC SB on
	command   [3]byte // the command so far
	state     scanState
	oversized bool // this subnegotiation is too long, and is being passed on in pieces
}

// Scan yields the tokens that p completes. Data is yielded at once, in as many
// pieces as it takes; a command or subnegotiation is kept until it is whole.
func (s *Scanner) Scan(p []byte) iter.Seq[Token] {
	return func(yield func(Token) bool) {
		for len(p) > 0 {
			var t Token
			p = s.next(p, &t)
			if t.Type != 0 && !yield(t) {
				return
			}
		}
	}
}

// Pending returns the wire bytes of an unfinished token.
func (s *Scanner) Pending() []byte {
	switch s.state {
	case inData:
		return nil
	case afterIAC:
		return s.command[:1]
	case afterVerb:
		return s.command[:2]
	default:
		return s.sub
	}
}

// next consumes at least one byte of p, and fills in t if that ends a token.
func (s *Scanner) next(p []byte, t *Token) (rest []byte) {
	switch s.state {
	case inData:
		return s.data(p, t)
	case afterIAC:
		s.command[1] = p[0]
		s.state = inData
		switch c := Command(p[0]); c {
		case IAC:
			*t = Token{Type: TokenData, Data: s.command[:1], Raw: s.command[:2]}
		case WILL, WONT, DO, DONT:
			s.state = afterVerb
		case SB:
			s.state = afterSB
			s.sub = append(make([]byte, 0, min(len(p)+1, 256)), s.command[:2]...)
		default:
			*t = Token{Type: TokenCommand, Command: c, Raw: s.command[:2]}
		}
		return p[1:]
	case afterVerb:
		s.command[2] = p[0]
		s.state = inData
		*t = Token{Type: TokenNegotiation, Command: Command(s.command[1]), Option: Option(p[0]), Raw: s.command[:]}
		return p[1:]
	case afterSB:
		s.state = inSub
		if p[0] == IAC { // no option at all; let IAC SE end it
			return p
		}
		s.sub = append(s.sub, p[0])
		return p[1:]
	default:
		return s.subnegotiation(p, t)
	}
}

func (s *Scanner) data(p []byte, t *Token) (rest []byte) {
	i := bytes.IndexByte(p, IAC)
	switch {
	case i < 0:
		i = len(p)
	case i+1 < len(p) && p[i+1] == IAC:
		*t = Token{Type: TokenData, Data: p[:i+1], Raw: p[:i+2]}
		return p[i+2:]
	case i == 0:
		if n := wholeSubnegotiation(p); n > 0 {
			*t = subnegotiationToken(p[:n:n])
			return p[n:]
		}
		s.command[0] = IAC
		s.state = afterIAC
		return p[1:]
	}
	*t = Token{Type: TokenData, Data: p[:i], Raw: p[:i]}
	return p[i:]
}

// subnegotiation collects bytes up to IAC SE. Any other byte after IAC is taken
// as data, because several emulators do not double IAC in their values.
func (s *Scanner) subnegotiation(p []byte, t *Token) (rest []byte) {
	n, done := 1, false
	if s.state == inSubAfterIAC {
		s.state = inSub
		done = Command(p[0]) == SE
	} else if i := bytes.IndexByte(p, IAC); i >= 0 {
		n = i + 1
		s.state = inSubAfterIAC
	} else {
		n = len(p)
	}
	s.sub = append(s.sub, p[:n]...)

	switch {
	case s.oversized || len(s.sub) > MaxSubnegotiation:
		*t = Token{Type: TokenOversized, Raw: s.sub}
		s.sub = nil
		s.oversized = !done
	case done:
		*t = subnegotiationToken(s.sub)
		s.sub = nil
	}
	if done {
		s.state = inData
	}
	return p[n:]
}

// wholeSubnegotiation returns the length of the subnegotiation at the start of p, if it is complete and has no IAC
// inside, and otherwise 0. Nearly all subnegotiations are like that, and can be used without a copy.
func wholeSubnegotiation(p []byte) int {
	if len(p) < 2 || Command(p[1]) != SB {
		return 0
	}
	n := bytes.IndexByte(p[2:], IAC) + 4
	if n < 4 || n > min(len(p), MaxSubnegotiation) || Command(p[n-1]) != SE {
		return 0
	}
	return n
}

func subnegotiationToken(raw []byte) Token {
	t := Token{Type: TokenSubnegotiation, Option: IAC, Raw: raw}
	if inner := raw[2 : len(raw)-2]; len(inner) > 0 {
		t.Option = Option(inner[0])
		t.Data = undouble(inner[1:])
	}
	return t
}

func undouble(p []byte) []byte {
	if bytes.IndexByte(p, IAC) < 0 {
		return p
	}
	return bytes.ReplaceAll(p, []byte{IAC, IAC}, []byte{IAC})
}
