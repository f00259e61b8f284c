package scs

import "cmp"

// farthest is the limit of every position, so that a stream of endless moves cannot overflow one.
const farthest = 2 * MaxPageSize

func (in *Interpreter) position(function byte, n int) {
	switch function {
	case ppAHPP:
		in.x = 0
		in.right(max(n-1, 0))
	case ppRHPP:
		in.right(n)
	case ppAVPP:
		halfLines := 2 * max(n-1, 0)
		if halfLines < in.halfLines {
			in.eject()
		}
		in.feed(halfLines - in.halfLines)
	case ppRVPP:
		in.down(n)
	default:
		in.stats.Unknown++
	}
}

func (in *Interpreter) right(columns int) { in.x = min(in.x+columns*in.format.Pitch, farthest) }

func (in *Interpreter) down(lines int) { in.feed(2 * lines) }

// lineFeed moves down by the job's line spacing.
func (in *Interpreter) lineFeed() { in.feed(cmp.Or(in.format.spacing, singleSpacing)) }

// feed moves the paper. It does not start a new page: the next character does, so that a full page followed by a form
// feed makes one page and not two.
func (in *Interpreter) feed(halfLines int) {
	if halfLines <= 0 {
		return
	}
	in.flushLine()
	in.y = min(in.y+halfLines*in.format.Height/2, farthest)
	in.halfLines = min(in.halfLines+halfLines, farthest)
	in.row = min(max(in.row+1, in.halfLines/2), farthest) // plain text has no half lines
}

func (in *Interpreter) print(c char, dbcs bool) {
	style := in.format.Style
	style.DBCS = dbcs
	width := style.Advance()
	if c.blank() && !style.Underline {
		// Blanks past the end of a line wrap nothing: padded lines stay single-spaced.
		in.x = min(in.x+width, farthest)
		return
	}
	if start, end := in.format.lineStart(), in.format.lineEnd(); in.x+width > end && in.x > start {
		past := max(in.x-end, 0) % max(end-start, 1)
		in.lineFeed()
		in.x = start + past
	}
	if len(in.line.marks) == 0 {
		in.beginLine()
	}
	switch {
	case in.err != nil:
	case max(in.x+width, in.top()+style.Height) > MaxPageSize:
		in.stop(pageInches, MaxPageSize/Inch)
	case len(in.line.marks) == MaxLineMarks:
		in.stop("characters struck on one line", MaxLineMarks)
	case in.marks == MaxPageMarks:
		in.stop("characters struck on one page", MaxPageMarks)
	default:
		in.line.marks = append(in.line.marks, mark{x: in.x, Style: style, char: c})
		in.marks++
		in.stats.Ignored |= in.format.modes
		in.x += width
		in.page.Width, in.page.Depth = max(in.page.Width, in.x), max(in.page.Depth, in.top()+style.Height)
	}
}

const pageInches = "inches in a page's width or depth"

// top returns the top of the current line.
func (in *Interpreter) top() int { return in.pageStart + in.y }

// beginLine finds a page with room for the current line.
func (in *Interpreter) beginLine() {
	height := in.format.Height
	if in.page == nil {
		in.pageStart, in.pageEnd = in.format.pageStart(), in.format.pageEnd()
	}
	if in.y > 0 && in.top()+height > in.pageEnd {
		// Lines that were skipped carry over, but make no empty pages.
		past := max(in.top()+height-in.pageEnd-1, 0) / height
		in.eject()
		in.down(past % max((in.format.pageEnd()-in.format.pageStart())/height, 1))
	}
	in.open()
}

// open begins a page, unless one is in progress. Its format is then fixed.
func (in *Interpreter) open() {
	if in.page != nil || in.err != nil {
		return
	}
	f := &in.format
	switch width, depth := f.size(); {
	case in.stats.Pages >= in.options.MaxPages:
		in.stop("pages", in.options.MaxPages)
	case max(width, depth) > MaxPageSize:
		in.stop(pageInches, MaxPageSize/Inch)
	default:
		in.page = &Page{Number: in.stats.Pages + 1, Width: width, Depth: depth, Rotation: f.rotation}
		in.pageStart, in.pageEnd = f.pageStart(), f.pageEnd()
	}
}

func (in *Interpreter) flushLine() {
	if len(in.line.marks) > 0 {
		in.page.Runs = in.line.flush(in.page.Runs, in.top(), in.row+1)
	}
}

// eject delivers the page in progress, if any, and returns to the first line.
func (in *Interpreter) eject() {
	in.flushLine()
	page := in.page
	in.page = nil
	in.marks = 0
	in.y = 0
	in.halfLines = 0
	in.row = 0
	if page == nil || in.err != nil {
		return
	}
	in.stats.Pages++
	if in.options.Page != nil {
		in.err = in.options.Page(page)
	}
}
