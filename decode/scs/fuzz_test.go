package scs_test

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

func sameHoweverCut(t *testing.T, page *ebcdic.CodePage, data []byte, seed uint64) result {
	t.Helper()
	rng := rand.New(rand.NewPCG(5250, seed))
	var pieces [][]byte
	for rest := data; len(rest) > 0; {
		n := rng.IntN(min(len(rest), 1<<rng.IntN(9)) + 1)
		pieces, rest = append(pieces, rest[:n]), rest[n:]
	}
	whole := interpret(page, data)
	for _, cut := range [][][]byte{pieces, slices.Collect(slices.Chunk(data, 1))} {
		if got := interpret(page, cut...); !reflect.DeepEqual(got, whole) {
			t.Fatalf("cut as %X:\ngot  %+v\nwant %+v", cut, got, whole)
		}
	}
	return whole
}

func checkInvariants(t *testing.T, page *ebcdic.CodePage, data []byte, seed uint64) {
	t.Helper()
	r := sameHoweverCut(t, page, data, seed)
	unsafe := func(c rune) bool { return unicode.IsControl(c) && !strings.ContainsRune("\n\f\r", c) }
	if text := r.text + r.transcript; !utf8.ValidString(text) || strings.ContainsFunc(text, unsafe) {
		t.Fatalf("%X gives unsafe text %q", data, text)
	}
	for _, p := range r.pages {
		for _, run := range p.Runs {
			if run.X < 0 || run.Y < 0 || run.X+run.Count*run.Advance() > p.Width || run.Y+run.Height > p.Depth {
				t.Fatalf("%X puts %+v off a page of %d by %d", data, run, p.Width, p.Depth)
			}
		}
	}
}

var phrases = []string{
	"'Total due'", "'___'", "0D", "15", "25", "0C", "16", "0E 4562 4566", "0F", "34C020", "34C403", "344C30",
	"0304 1B45 0C 2B", "3502 C115", "28 0000", "2BC10228", "2BC20210", "2BD20429000F", "2BD1038109", "2BD1038A00",
	"2BD4030A01", "2BD4020E", "2BFD04022020", "2BFD04030001", "2BD20640 2FD0 1000", "2BD20611 0200 2000", "2BD20649 0200 0100",
	"05", "39", "06", "3F", "2BD2090101000B40001680", "2BD2060100 00FFFF", "2BD2030903", "2BD20345FF",
}

func TestSameHoweverCut(t *testing.T) {
	page := codePage(t, 1399)
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 2877))
		var data []byte
		for range 100 {
			data = append(data, stream(phrases[rng.IntN(len(phrases))])...)
			if rng.IntN(10) == 0 {
				data = append(data, byte(rng.Uint32()))
			}
		}
		checkInvariants(t, page, data, seed)
	}
}

func FuzzInterpreter(f *testing.F) {
	page := codePage(f, 1399)
	f.Add(stream(strings.Join(phrases, " ")), uint64(0))
	for _, phrase := range phrases {
		f.Add(stream(phrase+" 'A'"), uint64(1))
	}
	f.Fuzz(func(t *testing.T, data []byte, seed uint64) { checkInvariants(t, page, data, seed) })
}
