package account

import (
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestNegativeResponseOfADisplay(t *testing.T) {
	for _, tt := range []struct {
		from       decode.Side
		flags      byte
		data, want string // want is empty if the record is no negative response
	}{
		{decode.Client, decode.DisplayError, "10050122", "10050122 (row or column off the screen), at"},
		{decode.Client, decode.DisplayError, "10059999", "10059999, at"},
		{decode.Client, decode.DisplayError, "", "no sense code"},
		{decode.Client, decode.DisplayError, "E2C5C3D9", "no sense code"},
		{decode.Client, decode.DisplayError, "0101F1 110102 E2C5C3D9", ""},
		{decode.Client, decode.HelpInError, "10050122", ""},
		{decode.Host, decode.DisplayError, "10050122", ""},
	} {
		var out strings.Builder
		w, s := NewWriter(&out, Options{}), &decode.Session{ID: "1"}
		r := &decode.DisplayRecord{From: tt.from, Flags: tt.flags, Data: testkit.Hex(tt.data)}
		w.Observe(time.Now(), s, r)
		w.Observe(time.Now(), s, &decode.SessionEnd{})
		w.Conclude(nil, nil)
		if err := w.Flush(); err != nil {
			t.Fatal(err)
		}
		found := strings.Contains(out.String(), "A terminal sent a negative response (1 session)")
		if found != (tt.want != "") || found != NeedsWithoutScreens(r) || !strings.Contains(out.String(), tt.want) {
			t.Errorf("%+v gives:\n%s", tt, &out)
		}
	}
}
