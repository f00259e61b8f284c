package scs

import "cmp"

// Control sequences, by class and function.
const (
	seqSHF  = classSHF << 8
	seqSVF  = classSVF << 8
	seqSLD  = classSLD << 8
	seqSGEA = classSGEA << 8
	seqSCG  = classFont<<8 | 0x01   // set code page by global ID
	seqSFG  = classFont<<8 | 0x05   // set font by global ID
	seqSCGL = classFont<<8 | 0x81   // set code page by local ID
	seqSFFC = classFont<<8 | 0x87   // set form feed control
	seqBES  = classFont<<8 | 0x8A   // begin emphasis
	seqBAC  = classFont<<8 | 0x8B   // bolding algorithm control
	seqEES  = classFont<<8 | 0x8E   // end emphasis
	seqSTAB = classLayout<<8 | 0x01 // set tab stops
	seqJTF  = classLayout<<8 | 0x03 // justify text field
	seqSIL  = classLayout<<8 | 0x07 // set indent level
	seqSLS  = classLayout<<8 | 0x09 // set line spacing
	seqRLM  = classLayout<<8 | 0x0B // release left margin
	seqSJM  = classLayout<<8 | 0x0D // set justify mode
	seqSHM  = classLayout<<8 | 0x11 // set horizontal margins
	seqSSLD = classLayout<<8 | 0x15 // set single line distance
	seqSCD  = classLayout<<8 | 0x29 // set character distance
	seqSPPS = classLayout<<8 | 0x40 // set presentation page size
	seqSIC  = classLayout<<8 | 0x45 // set initial conditions
	seqPPM  = classLayout<<8 | 0x48 // page presentation media
	seqSVM  = classLayout<<8 | 0x49 // set vertical margins
	seqSPSU = classLayout<<8 | 0x4C // set print setup
	seqSEA  = classLayout<<8 | 0x85 // set exception action
	seqSTO  = classPage<<8 | 0xF6   // set text orientation
	seqBUS  = classMark<<8 | 0x0A   // begin underscore
	seqEUS  = classMark<<8 | 0x0E   // end underscore
	seqBOS  = classMark<<8 | 0x72   // begin overstrike
	seqEOS  = classMark<<8 | 0x76   // end overstrike
	seqDGL  = classDBCS << 8        // define grid lines
	seqDBCS = classDBCS<<8 | 0x01   // begins Japanese reports, and prints nothing
	seqSFSS = classDBCS<<8 | 0x02   // set font size scaling
	seqSPCC = classDBCS<<8 | 0x03   // set presentation of control characters
)

const (
	defaultPitch  = Inch / 10
	defaultHeight = Inch / 6
	defaultWidth  = 132 * defaultPitch
	defaultLines  = 66
	defaultDepth  = defaultLines * defaultHeight
)

// The values of parameters.
const (
	singleSpacing            = 2          // SLS counts half lines
	wordProcessing           = 0x01       // SIC
	proportionalCPI          = 0x0B       // SCD
	proportionalFont         = 0x02       // SFG; a typographic font has a higher number
	normalScale, doubleScale = 0x10, 0x20 // SFSS
)

// A format is what the stream has set for type and paper. Outside Style, zero means that the stream has not set the
// value.
type format struct {
	Style
	width, depth   int
	columns, lines int
	left, right    int // both from the left edge
	top, bottom    int
	rotation       int
	spacing        int // the half lines that a new line moves down
	tabs           tabStops
	indent         int      // from the left margin
	modes          Features // the modes that are in force, although the interpreter ignores them

	// inherited says which paper settings come from an earlier job, and have not been set again by this one.
	inherited struct{ width, columns, right, depth, lines, bottom bool }
}

// initialFormat returns the format of a printer that has just been switched on.
func initialFormat() format {
	return format{Style: Style{Pitch: defaultPitch, Height: defaultHeight}}
}

// markInherited is called at the start of a job, to note that all paper settings come from earlier jobs.
func (f *format) markInherited() {
	i := &f.inherited
	i.width, i.columns, i.right, i.depth, i.lines, i.bottom = true, true, true, true, true, true
}

// dropInherited forgets an earlier job's width or depth if seq sets this job's. The two jobs may give the size in
// different terms, such as columns and inches, and this job must not be held to both.
func (f *format) dropInherited(seq sequence) {
	id := seq.id()
	i := &f.inherited
	forget := func(value *int, inherited *bool) {
		if *inherited {
			*value, *inherited = 0, false
		}
	}
	if id == seqSHF || id == seqSPPS && seq.wordAt(1) != 0 {
		forget(&f.width, &i.width)
		forget(&f.columns, &i.columns)
		forget(&f.right, &i.right)
	}
	if id == seqSVF || id == seqSPPS && seq.wordAt(3) != 0 {
		forget(&f.depth, &i.depth)
		forget(&f.lines, &i.lines)
		forget(&f.bottom, &i.bottom)
	}
	i.right = i.right && (id != seqSHM || seq.wordAt(3) == 0)
	i.bottom = i.bottom && (id != seqSVM || seq.wordAt(3) == 0)
}

// obey applies seq, and reports whether it is a known sequence.
func (f *format) obey(seq sequence) bool {
	f.dropInherited(seq)
	f.modes.follow(seq)
	switch seq.id() {
	case seqSIC:
		*f = initialFormat()
		if seq.byteAt(1) == wordProcessing {
			f.Pitch = Inch / 12
		}
	case seqSTAB:
		f.tabs = readTabStops(seq)
	case seqSLS:
		f.spacing = cmp.Or(seq.byteAt(1), f.spacing)
	case seqSHF:
		f.columns = seq.byteAt(0)
	case seqSVF:
		f.lines = cmp.Or(seq.byteAt(0), defaultLines)
	case seqSLD:
		f.Height = cmp.Or(seq.byteAt(0)*Inch/72, defaultHeight)
	case seqSSLD:
		f.Height = cmp.Or(seq.wordAt(1), f.Height)
	case seqSCD:
		f.Pitch = cmp.Or(pitchFor(seq.byteAt(2)), f.Pitch)
	case seqSFG:
		f.Pitch = cmp.Or(seq.wordAt(3), f.Pitch)
	case seqSPPS:
		f.width, f.depth = cmp.Or(seq.wordAt(1), f.width), cmp.Or(seq.wordAt(3), f.depth)
	case seqSHM:
		f.left, f.right = cmp.Or(seq.wordAt(1), f.left), cmp.Or(seq.wordAt(3), f.right)
		if f.left == 1 { // 1 means no margin, because 0 means no change
			f.left = 0
		}
	case seqSVM:
		f.top, f.bottom = cmp.Or(seq.wordAt(1), f.top), cmp.Or(seq.wordAt(3), f.bottom)
	case seqSTO:
		f.rotation = degrees(seq)
	case seqBES, seqEES:
		f.Bold = seq.id() == seqBES
	case seqBUS, seqEUS:
		f.Underline = seq.id() == seqBUS
	case seqSFSS:
		f.DoubleWidth, f.DoubleHeight = seq.byteAt(1) == doubleScale, seq.byteAt(2) == doubleScale
	case seqSJM, seqJTF, seqSIL, seqRLM, seqBOS, seqEOS, seqDGL:
		// These are not obeyed, and Stats says so.
	case seqPPM, seqSPSU, seqSFFC, seqSEA, seqBAC, seqDBCS:
		// Trays, duplex, print quality and the handling of errors move nothing on a page.
	default:
		return false
	}
	return true
}

func pitchFor(cpi int) int {
	switch cpi {
	case 0:
		return 0
	case proportionalCPI: // about 12
		return Inch / 12
	case 0xFF:
		return defaultPitch
	}
	return Inch / cpi
}

// degrees reads STO. The values that leave the choice to the printer give 0.
func degrees(seq sequence) int {
	if isShortSTO(seq) {
		return quarterTurn(seq.wordAt(1))
	}
	return quarterTurn(seq.wordAt(3))
}

// isShortSTO recognises the form of the 5553, which has one angle.
func isShortSTO(seq sequence) bool { return seq.parameters() == 3 }

// quarterTurn returns an angle in degrees, or 0 if it is not a quarter, half or three-quarter turn.
func quarterTurn(angle int) int {
	switch angle {
	case 0x2D00, 0x5A00, 0x8700:
		return angle >> 7 // the low bits are minutes of arc
	}
	return 0
}

func (f *format) size() (width, depth int) {
	return cmp.Or(f.width, f.columns*f.Pitch, defaultWidth), cmp.Or(f.depth, f.lines*f.Height, defaultDepth)
}

// lineStart returns where a new line begins.
func (f *format) lineStart() int { return f.left + f.indent }

// lineEnd returns where text wraps. Unless the stream sets a line length or a right margin, lines are at least as long
// as on a wide printer, because a page that is to be turned or reduced may state a smaller width.
func (f *format) lineEnd() int {
	switch {
	case f.columns > 0:
		return f.columns * f.Pitch
	case f.right > f.left+Inch:
		return f.right
	}
	return max(f.width, defaultWidth)
}

// pageStart returns the top of the first line. The top margin is measured to the bottom of that line.
func (f *format) pageStart() int { return max(f.top-f.Height, 0) }

// pageEnd returns where text overflows to the next page.
func (f *format) pageEnd() int {
	_, end := f.size()
	switch {
	case f.bottom > end/2: // a position from the top, as the right margin is from the left
		end = min(end, f.bottom)
	case f.bottom > 0: // too small to be a position, so it is a distance from the bottom
		end -= f.bottom
	}
	if f.lines > 0 {
		end = min(end, f.lines*f.Height)
	}
	return end
}
