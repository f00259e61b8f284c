package decode_test

import (
	"context"
	"fmt"
	"log/slog"
	"os"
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

// A decoder that logs through log/slog. In a proxy an observer must not block, so
// give the logger a handler that does not wait for its output.
func ExampleAttrs() {
	withoutTime := func(groups []string, a slog.Attr) slog.Attr {
		if groups == nil && a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}
	logger := slog.New(slog.NewTextHandler(os.Stdout, &slog.HandlerOptions{ReplaceAttr: withoutTime}))

	log := decode.ObserverFunc(func(_ time.Time, s *decode.Session, e decode.Event) {
		level, attrs := decode.Attrs(s, e)
		logger.LogAttrs(context.Background(), level, e.EventName(), attrs...)
	})
	d := decode.NewDecoder(&decode.Session{ID: "S1"}, log)

	// The client asks for a name and sends a password. The host wants another name.
	d.Feed(time.Now(), decode.Client, []byte("\xff\xfa\x27\x00\x03DEVNAME\x01WH001\x03IBMSUBSPW\x01secret\xff\xf0"))
	d.Feed(time.Now(), decode.Host, []byte("\xff\xfa\x27\x01\x03DEVNAME\xff\xf0"))
	d.Feed(time.Now(), decode.Client, []byte("\xff\xfa\x27\x00\x03DEVNAME\x01WH002\xff\xf0"))
	d.Feed(time.Now(), decode.Host, []byte("login:\xff\xef"))
	d.Close(time.Now())
	// Output:
	// level=INFO msg=environ session=S1 vars.DEVNAME=WH001 vars.IBMSUBSPW=clear
	// level=INFO msg=device.collision session=S1 device=WH001 next=WH002
	// level=INFO msg=environ session=S1 vars.DEVNAME=WH002
	// level=WARN msg=decode.error session=S1 from=host error="not a 5250 record"
}
