package decode_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

var streams = []string{
	"fffd27 fffd18 fffa2701 0349424d5253454544 1102002202034455ffff77 0003 fff0",
	"fffa2700 03 4445564e414d45 01 41 fff0 fffa1800 49424d2d333831322d31 fff0",
	"0012 12a0 0101 0a 1000 01 000000000000 ffff fff1 c2 ffef 0011 12a0 0101 0a 0800 01 000000000000 00 ffef",
	"000f 12a0 1102 09 4000 01 c900030247 ffef",
	"0014 12a0 9000 05 6006 00 20c0003d0000 c9f9f0f2 ffef",
	"fffafff0 fffaffff fff0 ffff ff",
}

// FuzzScanner checks that no byte is lost, added or moved, wherever the stream is cut.
func FuzzScanner(f *testing.F) {
	for i, s := range streams {
		f.Add(testkit.Hex(s), uint8(i))
	}
	f.Fuzz(func(t *testing.T, stream []byte, size uint8) {
		var s decode.Scanner
		var got []byte
		for p := range slices.Chunk(stream, int(size)+1) {
			for token := range s.Scan(p) {
				got = append(got, token.Raw...)
				if token.Type == decode.TokenData && !bytes.Equal(decode.AppendData(nil, token.Data), token.Raw) {
					t.Errorf("%x was read as data %x", token.Raw, token.Data)
				}
			}
		}
		got = append(got, s.Pending()...)
		if !bytes.Equal(got, stream) {
			t.Errorf("tokens add up to %x", got)
		}
	})
}

// FuzzVars checks that a body is written back as it came, and that nothing in
// it can swallow or expose a variable added after it.
func FuzzVars(f *testing.F) {
	for _, c := range clients {
		f.Add(wire(c.body), []byte{0, 2, 0xFF})
	}
	f.Add(wire("<VAR>A<VALUE>x<ESC>"), []byte("y"))
	f.Fuzz(func(t *testing.T, body, value []byte) {
		decode.ParseEnvironRequest(body)
		vars := decode.ParseVars(body)
		if got := vars.Append(nil); !bytes.Equal(got, body) {
			t.Errorf("written back as %q", got)
		}
		more := decode.ParseVars(append(vars, decode.Var{Name: decode.VarPassword, Value: value}).Append(nil))
		last := more[len(more)-1]
		if len(more) != len(vars)+1 || !last.Secret() || !bytes.Equal(last.Value, value) {
			t.Errorf("%d entries and one more read back as %d, ending in %q=%q", len(vars), len(more), last.Name, last.Value)
		}
	})
}

// FuzzRecord checks that what parses is written back as it came.
func FuzzRecord(f *testing.F) {
	f.Add(testkit.Hex("000b 12a0 0000 04 0000 03 ff"))
	f.Add(testkit.Hex("0014 12a0 9000 05 6006 00 20c0003d0000 c9f9f0f2"))
	f.Fuzz(func(t *testing.T, p []byte) {
		r, err := decode.ParseRecord(p)
		if err != nil {
			return
		}
		want := append(decode.AppendData(nil, p), decode.IAC, byte(decode.EOR))
		if got := r.Append(nil); !bytes.Equal(got, want) || r.Len() != len(p) {
			t.Errorf("written back as %x, of length %d", got, r.Len())
		}
	})
}

// FuzzDecoder checks that events are safe to print, and the same wherever the streams are cut.
func FuzzDecoder(f *testing.F) {
	for i, s := range streams {
		f.Add(testkit.Hex(streams[(i+1)%len(streams)]), testkit.Hex(s), uint8(i))
	}
	f.Fuzz(func(t *testing.T, client, host []byte, size uint8) {
		steps := []testkit.Step{{Data: client}, {FromHost: true, Data: host}, {Data: client}}
		tr := play(steps)
		sameTranscript(t, "in pieces", tr, play(testkit.Split(steps, int(size)+1)))
		for _, line := range tr.lines {
			if strings.ContainsFunc(line, unicode.IsControl) {
				t.Errorf("event %q has a control character", line)
			}
		}
	})
}
