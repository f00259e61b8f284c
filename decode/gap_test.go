package decode_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

const signOn = "\xFF\xFA\x27\x00\x00USER\x01ANN\x03IBMSUBSPW\x01HUNTER2\x03IBMTICKET\x01\x60\x03TICKETTAIL\xFF\xF0"

func TestGapAnywhere(t *testing.T) {
	wire := func(data string) string { return string((&decode.Record{Data: []byte(data)}).Append(nil)) }
	for _, before := range []string{signOn, wire("HUNTER2 \xFF\xFA TICKETTAIL \xFF")} {
		for from := range len(before) {
			for to := from + 1; to <= len(before); to++ {
				var heard []string
				d := decode.NewDecoder(new(decode.Session), decode.ObserverFunc(func(_ time.Time, _ *decode.Session, e decode.Event) {
					if r, ok := e.(*decode.DisplayRecord); ok {
						heard = append(heard, string(r.Data))
					} else if _, ok := e.(*decode.Telnet); !ok {
						heard = append(heard, fmt.Sprint(e))
					}
				}))
				d.Feed(time.Time{}, decode.Client, []byte(before[:from]))
				d.Gap(time.Time{}, decode.Client, int64(to-from))
				d.Feed(time.Time{}, decode.Client, []byte(before[to:]))
				d.Feed(time.Time{}, decode.Client, []byte(wire("next")))
				if want := []string{fmt.Sprint(&decode.Gap{Bytes: int64(to - from)}), "next"}; !slices.Equal(heard, want) {
					t.Fatalf("without %d to %d of %q: got %q, want %q", from, to, before, heard, want)
				}
			}
		}
	}
}

func TestShowSecrets(t *testing.T) {
	for _, show := range []bool{false, true} {
		var heard string
		d := decode.NewDecoder(new(decode.Session), decode.ObserverFunc(func(_ time.Time, _ *decode.Session, e decode.Event) {
			heard += fmt.Sprint(e)
		}))
		d.ShowSecrets = show
		d.Feed(time.Time{}, decode.Client, []byte(signOn))
		if strings.Contains(heard, "HUNTER2") != show || strings.Contains(heard, "IBMTICKET.secret 60") != show || !strings.Contains(heard, "IBMSUBSPW clear") {
			t.Errorf("ShowSecrets %t: %s", show, heard)
		}
	}
}
