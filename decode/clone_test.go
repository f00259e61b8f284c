package decode_test

import (
	"errors"
	"io"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

func TestClonesOutlastTheDecodersBuffers(t *testing.T) {
	want := []decode.Event{
		&decode.Telnet{From: decode.Host, Command: decode.DO, Option: decode.OptionEOR},
		&decode.EnvironRequest{Names: []string{decode.VarSeed}, Seed: (*[8]byte)([]byte("12345678"))},
		&decode.DisplayRecord{From: decode.Host, Opcode: decode.OpPutGet, Extra: []byte("extra"), Data: []byte("screen")},
		&decode.PrinterRecord{From: decode.Host, Flow: decode.FlowPrinter, Extra: []byte("more"), Data: []byte("page")},
		&decode.Telnet{From: decode.Host, Command: decode.NOP},
	}
	stream := []byte("\xff\xfd\x19\xff\xfa\x27\x01\x03IBMRSEED12345678\xff\xf0")
	stream = (*decode.Record)(want[2].(*decode.DisplayRecord)).Append(stream)
	stream = (*decode.Record)(want[3].(*decode.PrinterRecord)).Append(stream)
	stream = append(stream, decode.IAC, byte(decode.NOP))

	var kept []decode.Event
	decode.NewDecoder(new(decode.Session), decode.ObserverFunc(func(_ time.Time, _ *decode.Session, e decode.Event) {
		kept = append(kept, decode.Clone(e))
	})).Feed(time.Time{}, decode.Host, stream)
	clear(stream)
	if diff := cmp.Diff(want, kept); diff != "" {
		t.Error(diff)
	}
}

// foreign is an event that package decode does not know.
type foreign struct {
	Embedded
	Lists      [][]int
	Parts      []Embedded
	Pair       [2][]int
	Nil, Empty []int
	count      int
}

type Embedded struct{ Names []string }

func (foreign) EventName() string { return "foreign" }

func newForeign() *foreign {
	return &foreign{
		Embedded: Embedded{[]string{"a"}}, Lists: [][]int{nil, {1}}, Parts: []Embedded{{}, {[]string{"b"}}},
		Pair: [2][]int{nil, {2}}, Empty: []int{}, count: 3,
	}
}

func TestCloneCopiesAnEventOfAnotherPackage(t *testing.T) {
	e := newForeign()
	byPointer, byValue := decode.Clone(e), decode.Clone(*e)
	e.Names[0], e.Lists[1][0], e.Parts[1].Names[0], e.Pair[1][0], e.count = "", 0, "", 0, 0
	for _, got := range []*foreign{byPointer, &byValue} {
		if diff := cmp.Diff(newForeign(), got, cmp.AllowUnexported(foreign{})); diff != "" {
			t.Error(diff)
		}
	}
}

func TestClonedErrorIsTheSameError(t *testing.T) {
	if got := decode.Clone(&decode.Fault{Err: io.EOF}); !errors.Is(got.Err, io.EOF) {
		t.Errorf("got %v, which is not io.EOF", got.Err)
	}
}
