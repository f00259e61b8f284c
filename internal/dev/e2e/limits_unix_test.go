//go:build unix

package e2e

import (
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// Not parallel, so that it does not crowd the tests that have short limits.
func TestDefaultLimitsAdmitASiteBehindOneAddress(t *testing.T) {
	const terminals = 5000
	var files syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files); err != nil || files.Cur < 2*terminals+200 {
		testkit.Missing(t, "a limit of 10,200 open files")
	}
	_, host := simulate(t, simhost.Config{})
	p := start(t, config(host, ""))
	clients := make([]peer, terminals)
	for i := range clients {
		clients[i] = call(t, p.addr)
	}
	for _, client := range clients {
		client.expect(testkit.Hex("fffd27 fffd18")) // the host's greeting; a refusal asks only the second
	}
	if ended := p.events("session.end"); len(ended) > 0 {
		t.Errorf("%d sessions ended, the first with %s", len(ended), ended[0])
	}
}
