package render

import (
	"maps"
	"slices"
	"unicode"
	"unicode/utf8"

	"golang.org/x/image/font/gofont/gomono"
	"golang.org/x/image/font/gofont/gomonobold"
)

const (
	monoAdvance = 600 // of every glyph of Go Mono, at size em
	missingBox  = '□'
)

// A fontSet chooses the glyph for each character of one PDF.
type fontSet struct {
	regular, bold, user face
	chosen              map[character]*glyph
	ascii               [utf8.RuneSelf]*glyph // the commonest of chosen: neither bold nor wide
	missing             map[rune]bool
}

type character struct {
	r          rune
	bold, wide bool
}

func newFontSet(user *Font) (*fontSet, error) {
	regular, err := LoadFont(gomono.TTF)
	if err != nil {
		return nil, err
	}
	bold, err := LoadFont(gomonobold.TTF)
	if err != nil {
		return nil, err
	}
	return &fontSet{
		regular: face{name: "R", font: regular},
		bold:    face{name: "B", font: bold},
		user:    face{name: "U", font: user},
		chosen:  map[character]*glyph{},
		missing: map[rune]bool{},
	}, nil
}

func (s *fontSet) glyph(c character) *glyph {
	if c.r < utf8.RuneSelf && !c.bold && !c.wide {
		if s.ascii[c.r] == nil {
			s.ascii[c.r] = s.choose(c)
		}
		return s.ascii[c.r]
	}
	g := s.chosen[c]
	if g == nil {
		g = s.choose(c)
		s.chosen[c] = g
	}
	return g
}

func (s *fontSet) choose(c character) *glyph {
	mono := &s.regular
	if c.bold {
		mono = &s.bold
	}
	// Glyphs are stretched to fill their columns. A narrow glyph of a proportional font is stretched only as much as
	// one of ordinary width would be.
	faces, least := []*face{mono, &s.user}, em/2
	if c.wide { // Go Mono's Greek and box drawing are made for one column
		faces, least = []*face{&s.user, mono}, em
	}
	for _, f := range faces {
		if index, advance, ok := f.font.find(c.r); ok {
			if f == mono {
				return f.add(c.r, index, monoAdvance)
			}
			g := f.add(c.r, index, max(advance, least))
			g.combining = advance == 0
			return g
		}
	}
	substitute := ' '
	if !unicode.IsSpace(c.r) {
		substitute = missingBox
		s.missing[c.r] = true
	}
	index, _, _ := mono.font.find(substitute)
	return mono.add(c.r, index, monoAdvance)
}

func (s *fontSet) missingGlyphs() []rune { return slices.Sorted(maps.Keys(s.missing)) }
