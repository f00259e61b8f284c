package scs

import (
	"cmp"
	"slices"
)

// A mark is one character struck on the current line.
type mark struct {
	x int
	Style
	char       char
	covered    bool
	overstruck bool // underlined by a separate stroke
}

func (m *mark) end() int { return m.x + m.Advance() }

// rule reports whether the mark is only a line under its place.
func (m *mark) rule() bool { return m.char[0] == '_' || m.char.blank() }

// A line gathers marks until the paper moves. Paper never moves back, so this is
// the only place where overprinting can happen.
type line struct {
	marks []mark
	text  []byte
}

// flush empties the line, and appends it to runs.
func (l *line) flush(runs []Run, y, number int) []Run {
	byPlace := func(a, b mark) int { return cmp.Compare(a.x, b.x) }
	if !slices.IsSortedFunc(l.marks, byPlace) {
		slices.SortStableFunc(l.marks, byPlace)
	}
	marks := mergeStrikes(l.marks)
	underlineGaps(marks)
	for len(marks) > 0 {
		first := &marks[0]
		run := Run{X: first.x, Y: y, Line: number, Style: first.Style, Count: 1, Covered: first.covered}
		l.text = first.char.appendTo(l.text[:0])
		n := 1
		for ; n < len(marks); n++ {
			blanks, ok := joins(&marks[n-1], &marks[n])
			if !ok {
				break
			}
			for range blanks {
				l.text = append(l.text, ' ')
			}
			l.text = marks[n].char.appendTo(l.text)
			run.Count += blanks + 1
		}
		run.Text = string(l.text)
		runs = append(runs, run)
		marks = marks[n:]
	}
	l.marks = l.marks[:0]
	return runs
}

// mergeStrikes turns overprinting in sorted marks into the style that it gives on an impact printer: the same character
// twice is bold, and a character with an underscore is underlined.
func mergeStrikes(marks []mark) []mark {
	kept := marks[:0]
	for _, m := range marks {
		if len(kept) == 0 {
			kept = append(kept, m)
			continue
		}
		switch last := &kept[len(kept)-1]; {
		case m.x == last.x && m.char == last.char:
			last.Bold = true
			last.Underline = last.Underline || m.Underline
		case m.x < last.end() && m.rule() && (m.x == last.x || last.DBCS):
			last.Underline, last.overstruck = true, true
		case m.x == last.x && last.rule():
			m.Underline, m.overstruck = true, true
			*last = m
		default:
			last.covered = m.x == last.x
			kept = append(kept, m)
		}
	}
	return kept
}

// underlineGaps turns the underscores between overstruck words into underlined
// blanks, so that the words can still be searched for.
func underlineGaps(marks []mark) {
	for i := range marks {
		if !marks[i].overstruck {
			continue
		}
		j := i + 1
		for j < len(marks) && marks[j].char[0] == '_' && !marks[j].Bold && !marks[j].overstruck && marks[j].x == marks[j-1].end() {
			j++
		}
		if j < len(marks) && marks[j].overstruck && marks[j].x == marks[j-1].end() {
			for k := i + 1; k < j; k++ {
				marks[k].char = char{' '}
				marks[k].Underline = true
			}
		}
	}
}

// joins reports whether b can follow a in a run, and after how many blanks.
func joins(a, b *mark) (blanks int, ok bool) {
	gap := b.x - a.end()
	switch {
	case a.Style != b.Style || a.covered || b.covered || a.char[1] != 0 || b.char[1] != 0:
		return 0, false
	case gap == 0:
		return 0, true
	case gap < 0 || gap%a.Advance() != 0 || a.Underline || a.DBCS:
		return 0, false
	}
	// Plain text shows double-width characters at single width, so only a new run puts b back in its column.
	blanks = gap / a.Advance()
	return blanks, blanks == 1 || !a.DoubleWidth
}
