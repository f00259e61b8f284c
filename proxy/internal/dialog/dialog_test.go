package dialog_test

import (
	"io"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/dialog"
)

func TestDialogLearnsTheNameInAnyOrder(t *testing.T) {
	typeOf := func(name string) []byte {
		return decode.AppendSubnegotiation(testkit.Hex("fffb18"), decode.OptionTerminalType, decode.IS, []byte(name))
	}
	var (
		display   = typeOf("IBM-3179-2")
		will      = testkit.Hex("fffb27")
		variables = decode.AppendSubnegotiation(nil, decode.OptionNewEnviron, decode.IS, []byte("\x03DEVNAME\x01DOCK1"))
		modes     = testkit.Hex("fffb19 fffd19 fffb00 fffd00")
	)
	for name, c := range map[string]struct {
		says   [][]byte
		device string
	}{
		"WILL first":              {[][]byte{slices.Concat(will, display), variables}, "DOCK1"},
		"WILL after the type":     {[][]byte{display, will, variables}, "DOCK1"},
		"WILL among the modes":    {[][]byte{display, modes[:6], will, modes[6:], variables}, "DOCK1"},
		"no word, and then modes": {[][]byte{display, modes}, ""},
		"no word from a VT100":    {[][]byte{typeOf("VT100")}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				client, proxy := net.Pipe()
				defer proxy.Close()
				go func() { _, _ = io.Copy(io.Discard, client) }()
				go func() {
					for _, p := range c.says {
						_, _ = client.Write(p) // a dialog that ends early is found out below
					}
				}()
				start := time.Now()
				d, err := dialog.Begin(proxy, time.Minute)
				if err != nil || d.Device != c.device || time.Since(start) != 0 {
					t.Errorf("after %v: device %q, error %v; want %q with no wait", time.Since(start), d.Device, err, c.device)
				}
			})
		})
	}
}
