package pcap

import (
	"errors"
	"io"
	"net"
	"os"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// converse plays the conversation over a connection to l.
func converse(t *testing.T, l net.Listener) {
	t.Helper()
	client, err := net.Dial("tcp", l.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	host, err := l.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer host.Close()
	defer client.Close()
	ends := [2]net.Conn{client, host}
	for _, step := range conversation() {
		if _, err := ends[sideOf(step)].Write(step.Data); err != nil {
			t.Fatal(err)
		}
		if _, err := io.ReadFull(ends[1-sideOf(step)], make([]byte, len(step.Data))); err != nil {
			t.Fatal(err)
		}
	}
}

func TestSniffLoopback(t *testing.T) {
	testkit.NeedRoot(t)
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		t.Run(address, func(t *testing.T) {
			var listeners [2]net.Listener
			for i := range listeners {
				l, err := net.Listen("tcp", address)
				if err != nil {
					t.Skipf("this address family is off: %v", err)
				}
				defer l.Close()
				listeners[i] = l
			}
			s, err := Sniff(SniffOptions{Interface: "lo", Port: uint16(listeners[1].Addr().(*net.TCPAddr).Port)})
			if err != nil {
				t.Fatal(err)
			}
			defer s.Close()
			converse(t, listeners[0]) // which the filter keeps out
			converse(t, listeners[1])

			a := new(audience)
			d := NewDissector(Options{Observer: a})
			testkit.Eventually(t, "the session's end", func() bool {
				if p, err := s.Next(); err == nil {
					d.Add(p)
				} else if !errors.Is(err, ErrQuiet) {
					t.Fatal(err)
				}
				return len(a.sessions) > 0 && a.sessions[0].end != nil
			})
			got := a.only(t)
			got.expect(t, direct(conversation()))
			if got.info.Host != listeners[1].Addr().String() || got.summary.Retransmissions != 0 || got.end.ClosedBy != decode.Client || s.Dropped() != 0 {
				t.Errorf("%+v, %+v, %+v", got.info, got.summary, got.end)
			}
		})
	}
}

func TestSniffNamesTheCapability(t *testing.T) {
	// Capabilities belong to a thread, and this one ends with the test.
	runtime.LockOSThread()
	var none [2]unix.CapUserData
	if err := unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0]); err != nil {
		t.Fatal(err)
	}
	_, err := Sniff(SniffOptions{Interface: "lo", Port: 1})
	if !errors.Is(err, os.ErrPermission) || !strings.Contains(err.Error(), "CAP_NET_RAW") {
		t.Errorf("got %v", err)
	}
}

func TestSniffListsInterfaces(t *testing.T) {
	if _, err := Sniff(SniffOptions{Interface: "nonesuch"}); err == nil || !strings.Contains(err.Error(), "lo, ") {
		t.Errorf("got %v", err)
	}
}
