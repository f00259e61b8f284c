package account

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

func TestManyAttemptsMakeAFewLines(t *testing.T) {
	var out strings.Builder
	w := NewWriter(&out, Options{})
	at := func(n int, port uint16) netip.AddrPort {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, byte(n >> 8), byte(n)}), port)
	}
	for n := range 20_000 {
		w.Observe(time.Time{}, nil, &pcap.Attempt{Client: at(1+n%5000, uint16(n)), Host: at(0, 23), Failure: pcap.Refused, By: decode.Host})
		w.Observe(time.Time{}, nil, &pcap.Attempt{Client: at(66, 9), Host: at(n, 992), Failure: pcap.Unanswered, By: decode.Proxy})
		w.Observe(time.Time{}, nil, &pcap.Attempt{Client: at(66, 9), Host: at(0, uint16(n)), Failure: pcap.TLSFailed})
	}
	conclude(t, w)
	text := squeeze(out.String())
	for _, want := range []string{"10.0.0.1, 10.0.0.2, 10.0.0.3 and 4997 more to 10.0.0.0, port 23, 20000 times", "at least 16381 more, port 992", "19982 more attempts"} {
		if !strings.Contains(text, want) || strings.Count(out.String(), "\n") > 4*maxGroups {
			t.Fatalf("no %q, or too many lines, in\n%.3000s", want, &out)
		}
	}
}
