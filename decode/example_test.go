package decode_test

import (
	"fmt"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

func Example() {
	var session decode.Session
	d := decode.NewDecoder(&session, decode.ObserverFunc(func(_ time.Time, _ *decode.Session, e decode.Event) {
		switch e := e.(type) {
		case *decode.Environ:
			fmt.Println("variables:", e.Vars)
		case *decode.TerminalType:
			fmt.Println("terminal:", e.Name)
		}
	}))

	// Feed each read as it comes; it may end anywhere.
	d.Feed(time.Now(), decode.Client, []byte("\xff\xfa\x27\x00\x03DEVNAME\x01WH001\x03IBMSUB"))
	d.Feed(time.Now(), decode.Client, []byte("SPW\x01secret\xff\xf0\xff\xfa\x18\x00IBM-3179-2\xff\xf0"))
	d.Close(time.Now())

	fmt.Println(session.Device, "is a", session.Kind)
	// Output:
	// variables: [{DEVNAME WH001} {IBMSUBSPW clear}]
	// terminal: IBM-3179-2
	// WH001 is a display
}
