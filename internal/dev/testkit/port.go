package testkit

import (
	"fmt"
	"math/rand/v2"
	"net"
	"testing"
)

// FreeAddr returns an unused loopback address, for a program that cannot pick one. Its
// port is below those that the system hands out, so no other test is given it meanwhile.
func FreeAddr(tb testing.TB) string {
	tb.Helper()
	const first, ephemeral, tries = 10_000, 32_768, 100
	var err error
	for range tries {
		var l net.Listener
		if l, err = net.Listen("tcp", fmt.Sprint("127.0.0.1:", first+rand.N(ephemeral-first))); err == nil {
			_ = StopListening(l.(*net.TCPListener)) // or the program will say that the port is taken
			return l.Addr().String()
		}
	}
	tb.Fatal(err)
	return ""
}
