package conn

import (
	"errors"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestResetIsNoSignOfLife(t *testing.T) {
	quiet := &unix.TCPInfo{State: unix.BPF_TCP_ESTABLISHED, Segs_in: 7}
	counted := &unix.TCPInfo{State: unix.BPF_TCP_ESTABLISHED, Segs_in: 8}
	reset := &unix.TCPInfo{State: unix.BPF_TCP_CLOSE, Segs_in: 8}
	for name, tt := range map[string]struct {
		looks []*unix.TCPInfo
		want  probeResult
	}{
		"an answer":                         {[]*unix.TCPInfo{quiet, counted, counted}, peerAnswers},
		"a reset":                           {[]*unix.TCPInfo{quiet, reset}, peerHasEnded},
		"a reset that is counted first":     {[]*unix.TCPInfo{quiet, counted, reset}, peerHasEnded},
		"a reset that the reader closed on": {[]*unix.TCPInfo{quiet, counted, nil}, peerHasEnded},
	} {
		got := awaitSegment(quiet, func() (info *unix.TCPInfo) {
			info, tt.looks = tt.looks[0], tt.looks[1:]
			return info
		})
		if got != tt.want {
			t.Errorf("%s: got %d, want %d", name, got, tt.want)
		}
	}
}

func TestProbeLeavesALongKeepAliveAsItWas(t *testing.T) {
	w := newWatched(t)
	w.keepAlive = 15 * time.Minute
	await(t, "the probe", w.Probe())
	var bound int
	var err error
	control(w.tcp, func(fd uintptr) { bound, err = unix.GetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_RTO_MAX_MS) })
	if errors.Is(err, unix.ENOPROTOOPT) {
		t.Skip("before Linux 6.15, the pause between retransmissions has no bound to leave behind")
	} else if bound != 120_000 {
		t.Errorf("retransmissions are at most %d ms apart (%v), so a short absence would end the connection", bound, err)
	}
}
