package scs

import (
	"cmp"
	"io"
	"io/fs"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// Options configure an [Interpreter]. An error from Page or Transparent stops it.
type Options struct {
	// CodePage is the printer's own; nil means CCSID 37. The stream may choose
	// another, which replaces only the single-byte half of a mixed one.
	CodePage *ebcdic.CodePage
	// Setup holds controls that restore the settings left by the printer's earlier jobs. [Setup.NextJob] returns them.
	Setup []byte
	// Page, if set, is called with each finished page, which it may keep.
	Page func(*Page) error
	// Transparent, if set, receives the bytes meant for an ASCII printer. Under Host
	// Print Transform they are the whole job.
	Transparent io.Writer
	// MaxPages is the most pages that a job may have. If it is 0, the constant [MaxPages] applies.
	MaxPages int
}

// Stats describe what an [Interpreter] has read.
type Stats struct {
	Pages       int
	Transparent int64    // bytes for an ASCII printer
	Unknown     int      // controls skipped, choices of an unknown code page included
	GridLines   int      // controls that define grid lines, which a Page does not show
	Ignored     Features // what the job asked for, and its pages do not show
	Truncated   bool     // the stream was closed inside a control or a character
	// LackingCodePage is the last code page that the stream chose and package ebcdic does not have, or 0. The text that
	// followed was read in the previous code page.
	LackingCodePage int
	// LackingChoices is how many of the controls counted in Unknown chose such a code page.
	LackingChoices int
}

// An Interpreter lays out one job, holding only the page in progress. Text wraps
// at the end of a line and overflows at the end of a page, as on a printer.
//
// On meeting a limit it delivers the page in progress, and from then on returns a
// [*LimitError]. It is not safe for concurrent use.
type Interpreter struct {
	options Options
	scanner scanner
	charset charset
	format  format
	stats   Stats
	err     error

	page               *Page // nil until something is printed on the page
	pageStart, pageEnd int   // where its lines may go
	marks              int   // how many characters have been struck on the page
	line               line
	x, y               int // y is from pageStart
	halfLines          int // how far the paper has moved on this page
	row                int // of the plain text, from 0
}

// NewInterpreter returns an Interpreter. Close it to get the last page.
func NewInterpreter(options Options) *Interpreter {
	options.MaxPages = cmp.Or(options.MaxPages, MaxPages)
	in := &Interpreter{
		options: options,
		charset: newCharset(options.CodePage),
		format:  initialFormat(),
	}
	for rest := options.Setup; len(rest) > 0; {
		var token []byte
		if token, rest = new(scanner).next(rest); len(token) > 0 && token[0] == ctlCSP {
			in.sequence(token)
		}
	}
	in.format.markInherited()
	in.stats.Unknown = 0
	in.stats.LackingChoices = 0
	in.charset.lackingChoices = 0
	return in
}

// Stats returns the counts so far.
func (in *Interpreter) Stats() Stats { return in.stats }

// Write interprets the next piece of the job.
func (in *Interpreter) Write(p []byte) (int, error) {
	rest := p
	for len(rest) > 0 && in.err == nil {
		var token []byte
		switch token, rest = in.scanner.next(rest); {
		case token == nil:
		case token[0] >= firstGraphic:
			if c, ok := in.charset.decode(token[0]); ok {
				in.print(c, in.charset.shifted)
			}
		default:
			in.control(token)
		}
	}
	return len(p) - len(rest), in.err
}

// Close delivers the last page, and what there is of a transparent block that was
// cut short. It returns the error that stopped the Interpreter, if any did.
func (in *Interpreter) Close() error {
	if in.err == nil {
		held := in.scanner.held[:in.scanner.n]
		in.stats.Truncated = len(held) > 0 || in.charset.lead != 0
		if len(held) > 2 && held[0] == ctlATRN {
			in.transparent(held[2:])
		}
		in.eject()
	}
	if in.err == nil {
		in.err = fs.ErrClosed
		return nil
	}
	return in.err
}

func (in *Interpreter) control(token []byte) {
	f := &in.format
	switch token[0] {
	case ctlCR:
		in.x = f.lineStart()
	case ctlLF, ctlVT:
		in.lineFeed()
	case ctlRNL, ctlIRT:
		f.indent = 0
		fallthrough
	case ctlNL, ctlIRS:
		in.lineFeed()
		in.x = f.lineStart()
	case ctlRFF:
		f.indent = 0
		fallthrough
	case ctlFF:
		in.open()
		in.eject()
		in.x = f.lineStart()
	case ctlHT:
		in.x, _ = f.nextTab(in.x)
	case ctlIT:
		var atStop bool
		in.x, atStop = f.nextTab(in.x)
		if atStop {
			f.indent = in.x - f.left
		}
	case ctlSUB:
		in.print(in.charset.literal(in.charset.substitute), false)
	case ctlBS, ctlNBS:
		style := f.Style
		style.DBCS = in.charset.shifted
		in.x = max(in.x-style.Advance(), 0)
	case ctlSO, ctlSI:
		in.right(in.charset.shift(token[0] == ctlSO))
	case ctlPP:
		in.position(token[1], int(token[2]))
	case ctlTRN:
		for _, b := range token[2:] {
			in.print(in.charset.literal(b), false)
		}
	case ctlATRN:
		in.transparent(token[2:])
	case ctlCSP:
		in.sequence(token)
	case ctlGE:
		in.right(1)
		in.stats.Ignored |= AlternateCharacters
	case ctlSA:
		if isDefault := token[2] == 0; !isDefault {
			in.stats.Ignored |= Attributes
		}
	case ctlVCS:
		in.stats.Ignored |= ChannelSkips
	case ctlSPS, ctlSBS:
		in.stats.Ignored |= HalfLineShifts
	case ctlWUS:
		in.stats.Ignored |= WordUnderscores
	case ctlNUL, ctlBEL, ctlRPT, ctlSW, ctlENP, ctlINP, ctlUBS:
		// Printers ignore these. UBS moves only proportional type, which is itself reported.
	default:
		in.stats.Unknown++
	}
}

func (in *Interpreter) sequence(seq sequence) {
	f := &in.format
	atMargin := in.x == f.lineStart()
	if !in.charset.obey(seq) && !f.obey(seq) {
		in.stats.Unknown++
		in.stats.LackingCodePage = in.charset.lacking
		in.stats.LackingChoices = in.charset.lackingChoices
	}
	if seq.id() == seqDGL {
		in.stats.GridLines++
	}
	in.stats.Ignored |= askedOnce(seq)
	if atMargin {
		in.x = f.lineStart()
	}
	if f.Pitch < Inch/MaxCPI {
		in.stop("characters per inch", MaxCPI)
	}
}

func (in *Interpreter) transparent(data []byte) {
	in.stats.Transparent += int64(len(data))
	if w := in.options.Transparent; w != nil && len(data) > 0 {
		_, in.err = w.Write(data)
	}
}

// stop delivers what has been printed, and fails.
func (in *Interpreter) stop(what string, limit int) {
	in.eject()
	if in.err == nil {
		in.err = &LimitError{What: what, Max: limit}
	}
}
