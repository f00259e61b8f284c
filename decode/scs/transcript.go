package scs

import "github.com/tn5250proxy/tn5250proxy/decode/ebcdic"

// A Transcript gives the text of one job piece by piece, without waiting for the
// end of a page. Overprinted text follows a carriage return, any move down is one
// newline, a tab is one space, and the end of a page is a form feed. No other control appears, nor do
// the bytes for an ASCII printer.
type Transcript struct {
	scanner scanner
	charset charset
	row     int // from 0, like column
	column  int
	written int // the column that the text has reached
}

// NewTranscript returns a Transcript for a printer's code page; nil means CCSID 37.
func NewTranscript(page *ebcdic.CodePage) *Transcript {
	return &Transcript{charset: newCharset(page)}
}

// NextJob returns a Transcript for the printer's next job, which keeps the code page
// that this one chose.
func (t *Transcript) NextJob() *Transcript {
	next := &Transcript{charset: t.charset}
	next.charset.shifted = false
	next.charset.lead = 0
	return next
}

// Append appends the text in the next piece of the job to dst, as UTF-8.
func (t *Transcript) Append(dst, piece []byte) []byte {
	for len(piece) > 0 {
		var token []byte
		switch token, piece = t.scanner.next(piece); {
		case token == nil:
		case token[0] >= firstGraphic:
			if c, ok := t.charset.decode(token[0]); ok {
				dst = t.print(dst, c, t.charset.shifted)
			}
		default:
			dst = t.control(dst, token)
		}
	}
	return dst
}

func (t *Transcript) print(dst []byte, c char, dbcs bool) []byte {
	const maxIndent = 255
	if t.column < t.written {
		dst = append(dst, '\r')
		t.written = 0
	}
	for range min(t.column-t.written, maxIndent) {
		dst = append(dst, ' ')
	}
	t.column++
	if dbcs {
		t.column++
		if c.blank() {
			dst = append(dst, ' ')
		}
	}
	t.written = t.column
	return c.appendTo(dst)
}

func (t *Transcript) control(dst, token []byte) []byte {
	switch token[0] {
	case ctlCR:
		t.column = 0
	case ctlLF, ctlVT:
		return t.moveTo(dst, t.row+1)
	case ctlNL, ctlIRS, ctlRNL, ctlIRT:
		t.column = 0
		return t.moveTo(dst, t.row+1)
	case ctlFF, ctlRFF:
		t.row, t.column, t.written = 0, 0, 0
		return append(dst, '\f')
	case ctlHT, ctlIT, ctlGE:
		t.column++
	case ctlSUB:
		return t.print(dst, t.charset.literal(t.charset.substitute), false)
	case ctlBS, ctlNBS:
		t.column = max(t.column-1, 0)
	case ctlSO, ctlSI:
		t.column += t.charset.shift(token[0] == ctlSO)
	case ctlTRN:
		for _, b := range token[2:] {
			dst = t.print(dst, t.charset.literal(b), false)
		}
	case ctlCSP:
		t.charset.obey(token)
	case ctlPP:
		n := int(token[2])
		switch token[1] {
		case ppAHPP:
			t.column = max(n-1, 0)
		case ppRHPP:
			t.column += n
		case ppAVPP:
			return t.moveTo(dst, max(n-1, 0))
		case ppRVPP:
			return t.moveTo(dst, t.row+n)
		}
	}
	return dst
}

func (t *Transcript) moveTo(dst []byte, row int) []byte {
	switch {
	case row == t.row:
		return dst
	case row < t.row:
		dst = append(dst, '\f')
	default:
		dst = append(dst, '\n')
	}
	t.row = row
	t.written = 0
	return dst
}
