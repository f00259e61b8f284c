package scs

import (
	"cmp"
	"slices"
)

// A Setup reads the jobs of one printer, and remembers the settings that last from one job to the next: type, paper,
// tab stops and code page. A host may send those only when they change. The zero value is a printer that has just been
// switched on.
type Setup struct {
	scanner scanner
	format  format
	page    int    // as the stream chose it, or 0
	shifts  []byte // the last SPCC
}

// Write takes the next piece of a job. It never fails.
func (s *Setup) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		var token []byte
		if token, rest = s.scanner.next(rest); len(token) == 0 || token[0] != ctlCSP {
			continue
		}
		switch seq := sequence(token); seq.id() {
		case seqSCG:
			s.page = cmp.Or(seq.wordAt(3), s.page)
		case seqSCGL:
			s.page = cmp.Or(max(localCodePage(seq.byteAt(1)), 0), s.page)
		case seqSPCC:
			s.shifts = append(s.shifts[:0], seq...)
		default:
			s.format.obey(seq)
		}
	}
	return len(p), nil
}

// NextJob must be called between jobs. It returns controls for [Options].Setup that restore the settings of the earlier
// jobs. Before the first job it returns nothing.
func (s *Setup) NextJob() (controls []byte) {
	s.scanner = scanner{}
	f := &s.format
	f.markInherited()
	if f.Pitch < Inch/MaxCPI { // this pitch has stopped one job, and must not stop the later ones
		f.Pitch = 0
	}
	short := func(id, n int) {
		if n != 0 {
			controls = append(controls, ctlCSP, byte(id>>8), 2, byte(n))
		}
	}
	long := func(id int, words ...int) {
		if slices.Max(words) != 0 {
			controls = append(controls, ctlCSP, byte(id>>8), byte(2+2*len(words)), byte(id))
			for _, n := range words {
				controls = append(controls, byte(n>>8), byte(n))
			}
		}
	}
	short(seqSHF, f.columns)
	short(seqSVF, f.lines)
	long(seqSFG, 0, f.Pitch)
	long(seqSSLD, f.Height)
	long(seqSPPS, f.width, f.depth)
	long(seqSHM, f.left, f.right)
	long(seqSVM, f.top, f.bottom)
	long(seqSTO, 0, f.rotation<<7)
	long(seqSCG, 0, s.page)
	if f.spacing != 0 && f.spacing != singleSpacing {
		controls = append(controls, ctlCSP, classLayout, 3, seqSLS&0xFF, byte(f.spacing))
	}
	if f.modes&Justification != 0 {
		controls = append(controls, ctlCSP, classLayout, 3, seqSJM&0xFF, 1)
	}
	if f.modes&ProportionalSpacing != 0 {
		controls = append(controls, ctlCSP, classFont, 7, seqSFG&0xFF, 0, 0, 0, 0, proportionalFont)
	}
	return append(f.tabs.appendTo(controls), s.shifts...)
}
