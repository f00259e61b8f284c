package pcap

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// proxyCapture writes the legs step by step, as a relay would. A step with no
// data is one that the leg does not carry.
func proxyCapture(tb testing.TB, clientLeg, hostLeg []testkit.Step) []byte {
	var file bytes.Buffer
	w, err := NewWriter(&file, Origin{Session: "a1b2", Client: "10.0.0.7:2000", Host: "10.0.0.1:992", Rule: "scanners"})
	if err != nil {
		tb.Fatal(err)
	}
	legs := [2][]testkit.Step{clientLeg, hostLeg}
	for _, leg := range []decode.Side{decode.Client, decode.Host} {
		err = errors.Join(err, w.Connect(epoch, leg, netip.MustParseAddrPort("10.0.0.7:2000"), netip.MustParseAddr("10.0.0.1")))
	}
	for i, step := range clientLeg {
		from := sideOf(step)
		for _, leg := range []decode.Side{from, 1 - from} {
			if i < len(legs[leg]) {
				err = errors.Join(err, w.Send(epoch, leg, from, legs[leg][i].Data))
			}
		}
	}
	if err = errors.Join(err, w.Shut(epoch, decode.Client, decode.Client)); err != nil {
		tb.Fatal(err)
	}
	return file.Bytes()
}

func environStep(vars string) testkit.Step {
	return testkit.Step{Data: []byte("\xFF\xFA\x27\x00" + vars + "\xFF\xF0")}
}

func TestUntouchedLegsReadAsOne(t *testing.T) {
	for _, trace := range testkit.Traces(t) {
		t.Run(trace.Name, func(t *testing.T) {
			a, _, err := dissectFile(proxyCapture(t, trace.Steps, trace.Steps))
			if err != nil {
				t.Fatal(err)
			}
			// Where one packet has both, a screen may change places with a command.
			want := direct(trace.Steps)
			slices.Sort(want)
			slices.Sort(a.only(t).events)
			a.only(t).expect(t, want)
		})
	}
}

func TestPairShowsTheRewrite(t *testing.T) {
	ask := testkit.Step{FromHost: true, Data: []byte("\xFF\xFA\x27\x01\x03DEVNAME\xFF\xF0")}
	screen := conversation()[2]
	a, _, err := dissectFile(proxyCapture(t,
		[]testkit.Step{environStep("\x03DEVNAME\x01MINE\x03IBMPROGRAM\x01QCMD"), {FromHost: true}, {}, screen},
		[]testkit.Step{environStep("\x03DEVNAME\x01WH001"), ask, environStep("\x03DEVNAME\x01WH002"), screen}))
	if err != nil {
		t.Fatal(err)
	}
	s := a.only(t)
	s.expect(t, []string{
		fmt.Sprint("environ ", &decode.Environ{
			Vars:    []decode.Setting{{Name: "DEVNAME", Value: "MINE"}, {Name: "IBMPROGRAM", Value: "QCMD"}},
			Changed: []decode.Setting{{Name: "DEVNAME", Value: "WH001"}},
			Removed: []string{"IBMPROGRAM"},
		}),
		direct([]testkit.Step{ask})[0],
		fmt.Sprint("device.collision ", &decode.Collision{Device: "WH001", Next: "WH002"}),
		direct([]testkit.Step{screen})[0],
	})
	want := decode.Session{ID: "a1b2", Client: "10.0.0.7:2000", Host: "10.0.0.1:992", Rule: "scanners", Device: "WH002", Kind: decode.Display, CCSID: 37}
	if s.info != want || s.summary != (Summary{Proxied: true}) || s.end.ClosedBy != decode.Client {
		t.Errorf("%+v, %+v, %+v", s.info, s.summary, s.end)
	}
}

func TestPairShowsARefusal(t *testing.T) {
	steps := []testkit.Step{environStep("\x00USER\x01GUEST"), conversation()[2]}
	a, _, err := dissectFile(proxyCapture(t, steps, nil))
	if err != nil {
		t.Fatal(err)
	}
	a.only(t).expect(t, direct(steps))
	if a.only(t).info.User != "GUEST" {
		t.Errorf("%+v", a.only(t).info)
	}
}

func TestPairFollowsAResume(t *testing.T) {
	var file bytes.Buffer
	w, err := NewWriter(&file, Origin{Session: "a1b2"})
	if err != nil {
		t.Fatal(err)
	}
	const connections = 20 // each has sequence numbers of its own, ahead of the last one's or behind
	screen := conversation()[2]
	for range connections {
		err = errors.Join(err,
			w.Connect(epoch, decode.Client, netip.MustParseAddrPort("10.0.0.7:2000"), netip.MustParseAddr("10.0.0.1")),
			w.Send(epoch, decode.Client, decode.Host, screen.Data),
			w.Shut(epoch, decode.Client, decode.Client))
	}
	a, _, readErr := dissectFile(file.Bytes())
	if err = errors.Join(err, readErr); err != nil {
		t.Fatal(err)
	}
	a.only(t).expect(t, direct(slices.Repeat([]testkit.Step{screen}, connections)))
}

// Or else the key would be drawn on the screen before the one that is missing.
func TestPairTellsOfACutScreenBeforeItsAnswer(t *testing.T) {
	var file bytes.Buffer
	w, err := NewWriter(&file, Origin{Session: "a1b2"})
	if err != nil {
		t.Fatal(err)
	}
	record := conversation()[2].Data
	err = w.Connect(epoch, decode.Client, netip.MustParseAddrPort("10.0.0.7:2000"), netip.MustParseAddr("10.0.0.1"))
	kept := file.Len()
	err = errors.Join(err, w.Send(epoch, decode.Client, decode.Host, record))
	file.Truncate(kept)
	err = errors.Join(err, w.Send(epoch, decode.Client, decode.Client, record))
	a, _, readErr := dissectFile(file.Bytes())
	if err = errors.Join(err, readErr); err != nil {
		t.Fatal(err)
	}
	want := fmt.Sprint((*decode.Gap)(nil).EventName(), " ", &decode.Gap{From: decode.Host, Bytes: int64(len(record))})
	if events := a.only(t).events; len(events) == 0 || events[0] != want {
		t.Errorf("got %q, want %q first", events, want)
	}
}
