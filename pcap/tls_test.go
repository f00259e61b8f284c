package pcap

import (
	"crypto/tls"
	"net"
	"slices"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// clientHello returns the first record of a real client that offers protocols.
func clientHello(t *testing.T, protocols ...string) []byte {
	t.Helper()
	client, host := net.Pipe()
	defer host.Close()
	go func() {
		_ = tls.Client(client, &tls.Config{ServerName: "ibmi.example.com", NextProtos: protocols}).Handshake()
	}()
	p := make([]byte, 1<<14)
	n, err := host.Read(p)
	if err != nil {
		t.Fatal(err)
	}
	return p[:n]
}

func TestOtherTLSIsOnlyCounted(t *testing.T) {
	plain, web := clientHello(t), clientHello(t, "h2", "http/1.1")
	for _, c := range []struct {
		name, client, host string
		data               []byte
		sessions           int
	}{
		{"HTTPS by port", "40000", "443", plain, 0},
		{"HTTPS in mid-session", "40000", "443", testkit.Hex("170303 0002 AABB"), 0},
		{"IBM i sign-on server", "40000", "9476", plain, 0},
		{"HTTPS by ALPN", "40000", "2005", web, 0},
		{"an unknown port", "40000", "9992", plain, 1},
		{"the client's port says nothing", "8443", "9992", plain, 1},
		{"Telnet by ALPN", "40000", "9992", clientHello(t, "h2", "TN5250"), 1},
		{"Telnet's port outweighs ALPN", "40000", "992", web, 1},
		{"a hello that stops short", "40000", "9992", web[:60], 1},
	} {
		for _, size := range []int{100, 1460, 9000} {
			call := newCall("10.0.0.7:"+c.client, "10.0.0.1:"+c.host, 1, 2).connect()
			for p := range slices.Chunk(c.data, size) {
				call.play([]testkit.Step{{Data: p}})
			}
			_, totals := dissectPackets(rawPackets(call.hangUp(decode.Client).segments))
			if totals.Sessions+totals.Attempts != c.sessions || totals.OtherConnections != 1-c.sessions {
				t.Errorf("%s, in segments of %d: %+v, want %d sessions", c.name, size, totals, c.sessions)
			}
		}
	}
	for n := range plain {
		if found, _ := examineTLS(plain[:n]); found.otherProtocol {
			t.Errorf("a hello without ALPN, cut at %d, names a protocol", n)
		}
	}
}
