//go:build unix

package e2e

import (
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// A Telnet Synch is IAC DM, with DM as TCP urgent data.
func TestUrgentDataArrivesInOrder(t *testing.T) {
	t.Parallel()
	h := listen(t)
	for name, listener := range map[string]string{"Telnet": "", "raw": h.rawKeys()} {
		t.Run(name, func(t *testing.T) {
			l := h.connect(t, start(t, network(h.addr, "", listener, "")).addr)
			for _, way := range [][2]peer{{l.client, l.host}, {l.host, l.client}} {
				from, to := way[0], way[1]
				from.send([]byte("before"))
				socket, err := from.SyscallConn()
				if err == nil {
					_ = socket.Control(func(fd uintptr) { err = syscall.Sendto(int(fd), testkit.Hex("fff2"), syscall.MSG_OOB, nil) })
				}
				if err != nil {
					t.Fatal(err)
				}
				from.send([]byte("after"))
				to.expect([]byte("before\xff\xf2after"))
			}
			l.finish()
		})
	}
}
