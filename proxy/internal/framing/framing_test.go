package framing

import (
	"slices"
	"strings"
	"testing"
)

var units = []string{
	"\xff\xfd\xef",                     // an option that has EOR's code
	"\xff\xfa\x27\xff\xff\xf0\xff\xf0", // a doubled IAC before what looks like SE
	"a\xff\xff\xefb\xff\xef",
	"c\xff\xf1d\xff\xfb\x06e\xff\xef", // commands inside a record
	"\xff\xef",
}

func TestUnitsAreTheSameHoweverTheStreamIsCut(t *testing.T) {
	stream := []byte(strings.Join(units, ""))
	for size := 1; size <= len(stream); size++ {
		var splitter Splitter
		got := []string{""}
		for p := range slices.Chunk(stream, size) {
			for len(p) > 0 {
				n, end := splitter.Next(p)
				got[len(got)-1], p = got[len(got)-1]+string(p[:n]), p[n:]
				if end != Nothing {
					got = append(got, "")
				}
			}
		}
		if !slices.Equal(got, append(slices.Clone(units), "")) {
			t.Errorf("in pieces of %d the units are %q", size, got)
		}
	}
}

func TestJoinerKeepsNoMoreThanARecord(t *testing.T) {
	var j Joiner
	if whole := j.Join([]byte("a\xff\xefb"), true); string(whole) != "a\xff\xef" {
		t.Errorf("it passed %q", whole)
	}
	if whole := j.Join(make([]byte, MaxUnit), true); len(whole) != MaxUnit+1 {
		t.Errorf("of a unit that is too long it passed %d bytes", len(whole))
	}
	if whole := j.Join([]byte("c"), true); string(whole) != "c" {
		t.Errorf("of the rest of that it passed %q", whole)
	}
}
