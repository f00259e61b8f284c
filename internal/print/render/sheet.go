package render

import (
	"fmt"
	"math"

	"github.com/tn5250proxy/tn5250proxy/decode/scs"
)

// A sheet is the paper that a page is drawn on, in points. It has a margin because a printer cannot reach the edges.
type sheet struct{ width, depth, margin float64 }

// The margins are wide enough that a Letter page fits on A4 paper without scaling, and an A4 page on Letter.
var letter, a4 = sheet{612, 792, 36}, sheet{595.28, 841.89, 44}

// sheetFor returns Letter, unless p is the size of A4, and turns it if p is wide.
func sheetFor(p *scs.Page) sheet {
	const tolerance = 12
	s := letter
	if math.Abs(points(min(p.Width, p.Depth))-a4.width) < tolerance && math.Abs(points(max(p.Width, p.Depth))-a4.depth) < tolerance {
		s = a4
	}
	if p.Width > p.Depth && points(p.Width) > s.width-2*s.margin {
		s.width, s.depth = s.depth, s.width
	}
	return s
}

// place returns the operator that puts p at the top left of the margins, reduced if it must be.
func (s sheet) place(p *scs.Page) string {
	width, depth := points(p.Width), points(p.Depth)
	scale := min(1, (s.width-2*s.margin)/width, (s.depth-2*s.margin)/depth)
	return fmt.Sprintf("%.6f 0 0 %.6f %g %.2f cm\n", scale*points(1), scale*points(1), s.margin, s.depth-s.margin-scale*depth)
}
