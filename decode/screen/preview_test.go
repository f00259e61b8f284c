package screen_test

import (
	"fmt"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

func TestPreview(t *testing.T) {
	const (
		fields = "110619'ANN' 110719'SESAME'"
		tried  = "key [ANN] [SESAME]"
		filled = fresh + "110618 1D6800 24 000C'ANN' 110718 1D4800 27 000C'HOST' 04520000"
	)
	for _, tt := range []struct {
		before       []string
		record, want string
	}{
		{[]string{signOn}, "C 0000 0719F1" + fields, tried},
		{[]string{signOn}, "C 0000 1C01F1" + fields, tried},
		{[]string{signOn}, "C 0000 071999" + fields, tried},
		{[]string{signOn}, "C 4000 0719F1" + fields, tried},
		{[]string{signOn}, "C 0400 0719F1" + fields, tried},
		{[]string{signOn}, "C 000A 0719F1" + fields, tried},
		{[]string{signOn, "H 0003 04F30005D97000"}, "C 0000 1C01F1" + fields, tried},
		{[]string{signOn, "H 0004 0402"}, "C 0004 1C01F1" + fields, tried},
		{[]string{signOn}, "C 0000 0719F1 110619'EVE'" + fields, "unreadable"},
		{[]string{signOn}, "C 0000 0719F1 110A19'X'", "unreadable"},
		{[]string{signOn, "gap"}, "C 0000 0719F1" + fields, "unreadable"},
		{[]string{signOn, "gap"}, "C 0000 0719F1", "key [] []"},
		{[]string{filled}, "C 0000 0719F1 110719'HOST'", "key [ANN] []"},
		{[]string{filled}, "C 0000 0719F1 110719'HO'", "key [ANN] [HO]"},
		{[]string{signOn, "C 0000 0719F1" + fields, "H 0003 0421'No' 04520000"}, "C 0000 0719F1" + fields, tried},
		{[]string{signOn}, "C 4000", "signal"},
		{[]string{signOn}, "C 0400 '2 and more'", "signal"},
		{[]string{signOn}, "C 8000 10050122", "signal"},
		{[]string{signOn}, "C 0000", "signal"},
		{[]string{signOn, "H 000A"}, "C 000A", "answer"},
		{[]string{signOn, "H 0004 0402"}, "C 0004 0412 F1AA", "answer"},
		{[]string{signOn, "H 0006 0483"}, "C 0006 071900" + fields, "answer"},
		{[]string{signOn, "H 0003 04F30005D97000"}, "C 0000 000088 0008D970 80060001", "answer"},
	} {
		reply := track(script(tt.before...)).Preview(parse(tt.record).(*decode.DisplayRecord))
		got := map[screen.ReplyKind]string{screen.Signal: "signal", screen.Answer: "answer"}[reply.Kind]
		if reply.Unreadable {
			got = "unreadable"
		} else if reply.Kind == screen.Keystroke {
			got = fmt.Sprint("key ", texts(reply.Visible), texts(reply.Secrets))
		}
		if got != tt.want {
			t.Errorf("%s after %q: got %s, want %s", tt.record, tt.before, got, tt.want)
		}
	}
}

func texts(fields []screen.Content) (all []string) {
	for _, f := range fields {
		all = append(all, f.Text)
	}
	return all
}
