package account

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// converse reports a session that asks for PC1, is told that it is taken, and
// only then names its user, with PC2.
func converse(o decode.Observer) {
	s := &decode.Session{ID: "1", Client: "[::ffff:10.20.0.7]:5000"}
	o.Observe(time.Time{}, s, &decode.SessionStart{})
	d := decode.NewDecoder(s, o)
	d.Feed(time.Time{}, decode.Host, testkit.Hex("fffd27 fffd18"))
	d.Feed(time.Time{}, decode.Client, []byte("\xff\xfa\x27\x00\x03DEVNAME\x01PC1\xff\xf0"))
	d.Feed(time.Time{}, decode.Host, []byte("\xff\xfa\x27\x01\x03DEVNAME\xff\xf0"))
	d.Feed(time.Time{}, decode.Client, []byte("\xff\xfa\x27\x00\x03DEVNAME\x01PC2\x00USER\x01A$N\xff\xf0"))
	d.Feed(time.Time{}, decode.Host, testkit.Hex("000c 12a0 0000 04 0000 03 0440 ffef"))
	o.Observe(time.Time{}, s, &decode.SessionEnd{})
}

type transcript []string

func (t *transcript) Observe(_ time.Time, s *decode.Session, e decode.Event) {
	line := e.EventName() + " " + s.Device
	if command, ok := e.(*decode.Telnet); ok {
		line += command.Option.String()
	}
	*t = append(*t, line)
}

func TestFilterPassesAllOfASessionOrNothing(t *testing.T) {
	var all transcript
	converse(&all)
	for _, tt := range []struct {
		clients, devices, users string
		match                   bool
	}{
		{match: true},
		{clients: "10.20.0.7", match: true},
		{clients: "2001:db8::/32 10.20.0.0/16", match: true},
		{clients: "10.20.0.8"},
		{devices: "pc1", match: true},
		{devices: "X p?2", match: true},
		{devices: "PC"},
		{devices: "P.1"},
		{devices: "PC1", users: "a$*", match: true},
		{devices: "PC1", users: "BOB"},
		{clients: "192.0.2.1", users: "*"},
	} {
		var got, want transcript
		f, err := NewFilter(Criteria{strings.Fields(tt.clients), strings.Fields(tt.devices), strings.Fields(tt.users)}, &got)
		if err != nil {
			t.Fatal(err)
		}
		converse(f)
		if tt.match {
			want = all
		}
		if diff := cmp.Diff(want, got); diff != "" || (f.Rejected() == 0) != tt.match || len(f.sessions) > 0 {
			t.Errorf("%+v: %d rejected, %d still held\n%s", tt, f.Rejected(), len(f.sessions), diff)
		}
	}
}

func TestFilterDoesNotWaitForEver(t *testing.T) {
	f, err := NewFilter(Criteria{Users: []string{"BOB"}}, new(transcript))
	if err != nil {
		t.Fatal(err)
	}
	for range 2 * maxHeld {
		observe(f, "1", &decode.Telnet{Command: decode.NOP})
	}
	if held := len(f.sessions["1"].held); held > 0 || f.Rejected() != 1 {
		t.Errorf("%d events are held, and %d sessions rejected", held, f.Rejected())
	}
}

func TestFilterHoldsLittleOfManySessions(t *testing.T) {
	var got transcript
	f, err := NewFilter(Criteria{Users: []string{"BOB"}}, &got)
	if err != nil {
		t.Fatal(err)
	}
	screen := &decode.DisplayRecord{From: decode.Host, Data: make([]byte, 12<<10)}
	const sessions = 2 * maxAllHeld / (12 << 10)
	for i := range sessions {
		observe(f, strconv.Itoa(i), &decode.SessionStart{}, &decode.TerminalType{}, screen)
	}
	records := 0
	for _, c := range f.sessions {
		if c.held[0].Session != c.held[1].Session {
			t.Fatal("a session that has not changed is held twice")
		}
		if _, ok := c.held[2].Event.(*decode.DisplayRecord); ok {
			records++
		}
	}
	if records > sessions/2+1 {
		t.Errorf("%d of %d records are held", records, sessions)
	}
	for id, third := range map[int]decode.Event{0: skipped{}, sessions - 1: screen} {
		got = nil
		observe(f, strconv.Itoa(id), &audit.SignOn{User: "BOB"})
		if len(got) != 4 || got[2] != third.EventName()+" WH001" {
			t.Errorf("session %d gives %q", id, got)
		}
	}
}
