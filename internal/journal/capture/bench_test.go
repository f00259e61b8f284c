package capture

import (
	"net/netip"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// BenchmarkKeyAndScreen records one exchange on both legs, and waits for each half
// to be written, as a session at a person's pace does.
func BenchmarkKeyAndScreen(b *testing.B) {
	key := []byte(record(0, decode.OpPutGet, "\x07\x35\xf1\x11\x07\x35\xc1\xc2"))
	screen := []byte(record(0, decode.OpPutGet, "\x04\x40\x04\x11\x00\x00\x11\x08\x01"+strings.Repeat("\xc1", 1000)+
		"\x11\x07\x34\x1d\x40\x00\x24\x00\x0a\x04\x52\x00\x00"))
	r := NewRecorder(policy.Capture{Dir: b.TempDir(), MaxFileSize: 1 << 40, MaxSize: 1 << 40, MaxAge: time.Hour}, decode.Observers{})
	tap, now := r.Tap(decode.Session{ID: "AAAAAAAA"}), time.Now()
	both := func(from decode.Side, p []byte) {
		tap.Send(now, from, from, p)
		tap.Send(now, decode.Client+decode.Host-from, from, p)
		for r.queued.Load() > 0 {
			runtime.Gosched()
		}
	}
	for _, leg := range []decode.Side{decode.Client, decode.Host} {
		tap.Connect(now, leg, netip.MustParseAddrPort("10.0.0.7:5000"), netip.MustParseAddrPort("10.0.0.1:23"))
	}
	tap.Keep("rule")
	both(decode.Client, []byte(opening))
	b.ReportAllocs()
	for b.Loop() {
		both(decode.Host, screen)
		both(decode.Client, key)
	}
	tap.Close(now)
	if err := r.Close(b.Context()); err != nil {
		b.Error(err)
	}
}
