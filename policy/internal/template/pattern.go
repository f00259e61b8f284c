package template

import (
	"fmt"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
)

const maxPatternSize = 1_000_000

// A Pattern is a filled template whose every name is valid. Its last range
// counts fastest.
type Pattern struct {
	parts Template
	size  int
}

// NewPattern makes a Pattern from the result of [Template.Fill]. It modifies and keeps filled. It is an error
// if a name would not be valid, or if there would be too many names.
func NewPattern(filled Template) (Pattern, error) {
	p := Pattern{parts: filled, size: 1}
	for i, piece := range filled {
		filled[i].Text = ascii.Upper(piece.Text)
		if piece.counter == nil {
			continue
		}
		if piece.counter.size() > maxPatternSize/p.size {
			return Pattern{}, fmt.Errorf("it makes more than %d names; narrow its ranges", maxPatternSize)
		}
		p.size *= piece.counter.size()
	}
	// It is enough to check the last name. It is the longest, and has its letters and digits in the same
	// places as the others.
	last := p.Name(p.size - 1)
	if len(last) > 4*decode.MaxName { // too long even to show on a screen
		return Pattern{}, fmt.Errorf("%.20q... has %d characters; a name has at most %d", last, len(last), decode.MaxName)
	}
	if err := decode.CheckName(last); err != nil {
		return Pattern{}, err
	}
	return p, nil
}

// Len returns the number of names.
func (p Pattern) Len() int { return p.size }

// String returns the pattern as [Parse] would read it.
func (p Pattern) String() string { return p.parts.String() }

// Name returns the i'th name. i must be from 0 to p.Len()-1.
func (p Pattern) Name(i int) string {
	name := make([]byte, 0, decode.MaxName)
	stride := p.size
	for _, piece := range p.parts {
		if c := piece.counter; c != nil {
			stride /= c.size()
			name = c.append(name, i/stride)
			i %= stride
		}
		name = append(name, piece.Text...)
	}
	return string(name)
}

// Index is the inverse of [Pattern.Name]. It takes a name in any letter case.
func (p Pattern) Index(name string) (int, bool) { return indexIn(p.parts, name, 0) }

// indexIn matches name against parts, given the index that earlier parts made.
// It backtracks, because a range such as {1..20} varies in width.
func indexIn(parts Template, name string, index int) (int, bool) {
	if len(parts) == 0 {
		return index, name == ""
	}
	c := parts[0].counter
	if c == nil {
		n := len(parts[0].Text)
		if len(name) < n || !strings.EqualFold(name[:n], parts[0].Text) {
			return 0, false
		}
		return indexIn(parts[1:], name[n:], index)
	}
	for n := 1; n <= len(name); n++ {
		if i, ok := c.index(name[:n]); ok {
			if found, ok := indexIn(parts[1:], name[n:], index*c.size()+i); ok {
				return found, true
			}
		}
	}
	return 0, false
}
