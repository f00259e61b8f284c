package scs

import "strings"

// Features is a set of formatting features that a job can ask for. Each changes how the job looks on paper, but a
// [Page] does not show it.
type Features uint16

// The members of a [Features].
const (
	Justification       Features = 1 << iota // SJM and JTF
	ProportionalSpacing                      // SFG and SCD
	Indents                                  // SIL and RLM
	ColumnFormat                             // what SHF has beyond the length of a line
	LineFormat                               // what SVF has beyond the length of a page
	ChannelSkips                             // VCS
	HalfLineShifts                           // SPS and SBS
	WordUnderscores                          // WUS
	Overstriking                             // BOS
	CharacterScaling                         // SFSS, other than to double size
	CharacterRotation                        // STO
	Attributes                               // SA
	AlternateCharacters                      // GE
)

// String lists the members in words, with commas between them.
func (f Features) String() string {
	var names []string
	for bit, name := range [...]string{
		"justified text",
		"proportional spacing",
		"indent levels or a released margin",
		"margins or tab stops by column",
		"margins or tab stops by line",
		"skips to a channel",
		"superscripts or subscripts",
		"underscored words",
		"overstruck text",
		"scaled characters",
		"rotated characters",
		"colour or highlighting",
		"characters of an alternate set",
	} {
		if f&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}

func (f *Features) set(member Features, on bool) {
	*f &^= member
	if on {
		*f |= member
	}
}

// askedOnce returns the feature that seq asks for, unless that is a mode. A mode lasts until another sequence ends it,
// and [Features.follow] tracks those.
func askedOnce(seq sequence) Features {
	switch id := seq.id(); {
	case id == seqJTF && seq.wordAt(1) != 0:
		return Justification
	case id == seqSIL && seq.byteAt(1) != 0, id == seqRLM:
		return Indents
	case id == seqSHF && hasMarginsOrTabs(seq):
		return ColumnFormat
	case id == seqSVF && hasMarginsOrTabs(seq):
		return LineFormat
	}
	return 0
}

// hasMarginsOrTabs reads SHF or SVF, which have a length, two margins and then tab stops.
func hasMarginsOrTabs(seq sequence) bool {
	length, first, last := seq.byteAt(0), seq.byteAt(1), seq.byteAt(2)
	for i := 3; i < seq.parameters(); i++ {
		if seq.byteAt(i) > 1 {
			return true
		}
	}
	return first > 1 || last != 0 && last != length
}

// follow notes the modes that seq begins or ends.
func (f *Features) follow(seq sequence) {
	switch seq.id() {
	case seqSJM:
		f.set(Justification, seq.byteAt(1) != 0)
	case seqSCD:
		if cpi := seq.byteAt(2); cpi != 0 {
			f.set(ProportionalSpacing, cpi == proportionalCPI)
		}
	case seqSFG:
		f.set(ProportionalSpacing, seq.byteAt(5) >= proportionalFont)
	case seqBOS, seqEOS:
		f.set(Overstriking, seq.id() == seqBOS)
	case seqSFSS:
		drawn := func(scale int) bool { return scale == 0 || scale == normalScale || scale == doubleScale }
		f.set(CharacterScaling, !drawn(seq.byteAt(1)) || !drawn(seq.byteAt(2)))
	case seqSTO:
		f.set(CharacterRotation, !isShortSTO(seq) && quarterTurn(seq.wordAt(1)) != 0)
	}
}
