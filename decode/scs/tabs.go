package scs

// tabStops are what STAB sets. They count from the left margin.
type tabStops struct {
	fixed bool  // they are distances; otherwise columns from 1, which move with the pitch
	at    []int // in any order
}

// Each stop has a byte for its alignment, which printers ignore, and a word for its place.
const tabStopSize = 3

func readTabStops(seq sequence) tabStops {
	tabs := tabStops{fixed: seq.byteAt(1) == 1}
	for i := 2; i+tabStopSize <= seq.parameters(); i += tabStopSize {
		tabs.at = append(tabs.at, seq.wordAt(i+1))
	}
	return tabs
}

// appendTo appends the STAB that sets the stops, if there are any.
func (t tabStops) appendTo(controls []byte) []byte {
	if len(t.at) == 0 {
		return controls
	}
	var kind byte
	if t.fixed {
		kind = 1
	}
	controls = append(controls, ctlCSP, classLayout, byte(3+tabStopSize*len(t.at)), seqSTAB&0xFF, kind)
	for _, at := range t.at {
		controls = append(controls, 0, byte(at>>8), byte(at))
	}
	return controls
}

// nextTab returns the first stop to the right of x. Past the last stop, a tab is a space.
func (f *format) nextTab(x int) (next int, found bool) {
	next = x + f.Pitch
	for _, stop := range f.tabs.at {
		switch {
		case !f.tabs.fixed:
			stop = (stop - 1) * f.Pitch
		case stop == 1: // 1 means the margin itself, as in SHM
			stop = 0
		}
		stop += f.left
		if stop > x && (!found || stop < next) {
			next, found = stop, true
		}
	}
	return min(next, farthest), found
}
