package conn

import (
	"testing"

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
