package screen_test

import (
	"fmt"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

func ExampleFollow() {
	report := decode.ObserverFunc(func(_ time.Time, _ *decode.Session, e decode.Event) {
		switch e := e.(type) {
		case *screen.Screen:
			fmt.Println("screen:", strings.TrimSpace(e.Rows[0]))
		case *screen.Input:
			fmt.Println("input:", e.Fields[0].Text, e.Key, e.Response)
		}
	})
	d := decode.NewDecoder(&decode.Session{ID: "1", CCSID: 37}, screen.Follow(report, screen.Options{}))
	send := func(ms int64, from decode.Side, data string) {
		r := decode.Record{Opcode: decode.OpPutGet, Data: []byte(data)}
		d.Feed(time.UnixMilli(ms), from, r.Append(nil))
	}

	const clearAndWrite = "\x04\x40\x04\x11\x00\x08"
	send(0, decode.Host, clearAndWrite+"\xD7\xC9\xD5\x1D\x40\x00\x27\x00\x08") // "PIN" and a non-display field
	send(900, decode.Client, "\x01\x09\xF1\x11\x01\x05\xF1\xF2\xF3\xF4")       // "1234" and Enter
	send(940, decode.Host, clearAndWrite+"\xD6\xD2")                           // "OK"
	// Output:
	// screen: PIN
	// input: ******** Enter 40ms
	// screen: OK
}
