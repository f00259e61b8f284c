package scs

// The controls, by IBM's names.
const (
	ctlNUL  = 0x00 // null
	ctlATRN = 0x03 // ASCII transparent
	ctlVCS  = 0x04 // vertical channel select
	ctlHT   = 0x05 // horizontal tab
	ctlRNL  = 0x06 // required new line
	ctlGE   = 0x08 // graphic escape
	ctlSPS  = 0x09 // superscript
	ctlRPT  = 0x0A // repeat
	ctlVT   = 0x0B // vertical tab
	ctlFF   = 0x0C // form feed
	ctlCR   = 0x0D // carriage return
	ctlSO   = 0x0E // shift out
	ctlSI   = 0x0F // shift in
	ctlENP  = 0x14 // enable presentation
	ctlNL   = 0x15 // new line
	ctlBS   = 0x16 // backspace
	ctlUBS  = 0x1A // unit backspace
	ctlIRS  = 0x1E // interchange record separator
	ctlWUS  = 0x23 // word underscore
	ctlINP  = 0x24 // inhibit presentation
	ctlLF   = 0x25 // line feed
	ctlSA   = 0x28 // set attribute
	ctlSW   = 0x2A // switch
	ctlCSP  = 0x2B // control sequence prefix: class, length, parameters
	ctlBEL  = 0x2F // bell
	ctlIRT  = 0x33 // index return
	ctlPP   = 0x34 // presentation position: function, count
	ctlTRN  = 0x35 // transparent
	ctlNBS  = 0x36 // numeric backspace
	ctlSBS  = 0x38 // subscript
	ctlIT   = 0x39 // indent tab
	ctlRFF  = 0x3A // required form feed
	ctlSUB  = 0x3F // substitute

	firstGraphic = 0x40
	filler       = 0xFF
)

// The functions of ctlPP: absolute or relative, horizontal or vertical.
const (
	ppAHPP = 0xC0
	ppAVPP = 0xC4
	ppRHPP = 0xC8
	ppRVPP = 0x4C
)

// A scanner cuts a stream into tokens: a graphic byte, or a whole control.
type scanner struct {
	held [2 + 255]byte // the start of a control that a later piece completes
	n    int
}

// next returns the first token of p, which must not be empty, and what follows.
// The token is valid until the next call, and is nil if p ends inside it.
func (s *scanner) next(p []byte) (token, rest []byte) {
	if s.n == 0 {
		if size := tokenSize(p); size <= len(p) {
			return p[:size], p[size:]
		}
		s.n = copy(s.held[:], p)
		return nil, nil
	}
	have := s.n
	s.n += copy(s.held[have:], p)
	size := tokenSize(s.held[:s.n])
	if size > s.n {
		return nil, nil
	}
	s.n = 0
	return s.held[:size], p[size-have:]
}

// tokenSize returns the size of the token that begins p, or if p is too short to
// tell, some size beyond it.
func tokenSize(p []byte) int {
	switch p[0] {
	case ctlVCS, ctlGE:
		return 2
	case ctlSA, ctlPP:
		return 3
	case ctlATRN, ctlTRN:
		if len(p) < 2 {
			return 2
		}
		return 2 + int(p[1])
	case ctlCSP:
		switch {
		case len(p) < 2:
			return 2
		case p[1] < firstGraphic:
			return 1 // a stray prefix before another control
		case len(p) < 3:
			return 3
		}
		return 2 + max(int(p[2]), 1) // the length counts itself
	}
	return 1
}

// The classes of ctlCSP.
const (
	classSHF    = 0xC1 // set horizontal format
	classSVF    = 0xC2 // set vertical format
	classSLD    = 0xC6 // set line density
	classSGEA   = 0xC8 // set graphic error action
	classFont   = 0xD1
	classLayout = 0xD2
	classPage   = 0xD3
	classMark   = 0xD4
	classDBCS   = 0xFD
)

// A sequence is a ctlCSP token. Trailing parameters may be absent, and read as 0.
type sequence []byte

// id returns the class, and for the classes that have several, the function.
func (s sequence) id() int {
	if len(s) < 2 {
		return 0
	}
	switch class := int(s[1]); class {
	case classFont, classLayout, classPage, classMark, classDBCS:
		return class<<8 | s.byteAt(0)
	default:
		return class << 8
	}
}

// parameters returns the number of bytes after the length.
func (s sequence) parameters() int { return max(len(s)-3, 0) }

// byteAt and wordAt count from the byte after the length.
func (s sequence) byteAt(i int) int {
	if 3+i >= len(s) {
		return 0
	}
	return int(s[3+i])
}

func (s sequence) wordAt(i int) int {
	if 4+i >= len(s) {
		return 0
	}
	return s.byteAt(i)<<8 | s.byteAt(i+1)
}
