package scs_test

import (
	"bytes"
	"fmt"
	"maps"
	"reflect"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode/scs"
)

func TestWhatIsNotObeyedIsReported(t *testing.T) {
	for in, want := range map[string]scs.Features{
		"2BD2040D0164 'A'":           scs.Justification,
		"2BD20503 1000 64 'A'":       scs.Justification,
		"2BD20429000B 'A'":           scs.ProportionalSpacing,
		"2BD10705 00AF 0078 02 'A'":  scs.ProportionalSpacing,
		"2BD10705 1647 0050 04 'A'":  scs.ProportionalSpacing,
		"2BD2030702":                 scs.Indents,
		"2BD2020B":                   scs.Indents,
		"2BC103 50 0A":               scs.ColumnFormat,
		"2BC105 50 01 50 14":         scs.ColumnFormat,
		"2BC204 42 01 3C":            scs.LineFormat,
		"0481":                       scs.ChannelSkips,
		"09 'A' 38":                  scs.HalfLineShifts,
		"'A' 23":                     scs.WordUnderscores,
		"2BD4037261 'A' 2BD40276":    scs.Overstriking,
		"2BFD04020808 'A'":           scs.CharacterScaling,
		"2BD306F6 8700 0000 'A'":     scs.CharacterRotation,
		"2842F2":                     scs.Attributes,
		"08AD":                       scs.AlternateCharacters,
		"2BC104 84 01 84 280000 'A'": 0,
		// A mode that ends before any text has changed nothing.
		"2BD2040D0164 2BD2040D0000 2BD20429000B 2BD20429000A 2BD4037261 2BD40276 'A'": 0,
	} {
		got := interpret(nil, stream(in)).stats
		if got.Ignored != want || got.Unknown > 0 || (want.String() == "") != (want == 0) {
			t.Errorf("%s: got %+v, want %q", in, got, want)
		}
	}
}

func TestModesOfAnEarlierJobAreReported(t *testing.T) {
	var setup scs.Setup
	_, _ = setup.Write(stream("2BD2040D0164 2BD20429000B 09"))
	in := scs.NewInterpreter(scs.Options{Setup: setup.NextJob()})
	_, _ = in.Write(stream("'A'"))
	if got, want := in.Stats().Ignored.String(), "justified text, proportional spacing"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

// Every control must change the pages or the Stats, unless it is listed here as harmless.
func TestNoControlIsPassedOverInSilence(t *testing.T) {
	harmless := strings.Fields(`00 0A 0F 14 1A 24 2A 2F
		2BC8 2BD187 2BD18B 2BD18E 2BD248 2BD24C 2BD285 2BD40E 2BD476 2BFD01`)
	// Each sequence is tried with parameters of several shapes.
	controls := map[string][]string{}
	for b := range 0x40 {
		controls[fmt.Sprintf("%02X", b)] = []string{""}
	}
	maps.Copy(controls, map[string][]string{"03": {"011B"}, "04": {"81"}, "08": {"AD"}, "28": {"42F2"}, "34": {"C820"}, "35": {"01C1"}})
	shapes := []string{"01 0500 0500 0500", "04 0500 0500 0500", "2D00 2D00 0000 00", "0000 0000 0000 00"}
	for class := 0x40; class <= 0xFF; class++ {
		hasFunctions := bytes.IndexByte([]byte{0xD1, 0xD2, 0xD3, 0xD4, 0xFD}, byte(class)) >= 0
		if !hasFunctions {
			controls[fmt.Sprintf("2B%02X", class)] = []string{"0209"}
			continue
		}
		for function := range 256 {
			controls[fmt.Sprintf("2B%02X%02X", class, function)] = shapes
		}
	}
	job := func(control string) result {
		return interpret(nil, stream("2BD20429000F 'AB'"+control+"'CD#' 05 'E' 0E0F 'F' 15 'G' 0C 'H'"))
	}
	plain := job("")
	for _, name := range harmless {
		delete(controls, name)
	}
	for name, parameters := range controls {
		noticed := false
		for _, p := range parameters {
			control := name + p
			if len(name) == len("2BD201") {
				control = name[:4] + "09" + name[4:] + p
			}
			noticed = noticed || !reflect.DeepEqual(job(control), plain)
		}
		if !noticed {
			t.Errorf("%s is neither obeyed nor reported", name)
		}
	}
}
