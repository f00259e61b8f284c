package conn

import (
	"errors"
	"net"
	"os"
	"runtime"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// A watched connection reports what its handler gets.
type watched struct {
	Conn
	peer     net.Conn
	received chan struct{} // its handler blocks until this is read
	ended    chan error
}

func (w *watched) Received(*Conn, []byte)   { w.received <- struct{}{} }
func (w *watched) Ended(_ *Conn, err error) { w.ended <- err }

func openPoller(t *testing.T) *Poller {
	p := new(Poller)
	if err := p.Open(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	return p
}

func newWatched(t *testing.T) *watched {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	peer, dialErr := net.Dial("tcp", l.Addr().String())
	socket, err := l.Accept()
	if err := errors.Join(dialErr, err); err != nil {
		t.Fatal(err)
	}
	w := &watched{peer: peer, received: make(chan struct{}), ended: make(chan error, 1)}
	w.Open(socket, time.Minute)
	t.Cleanup(func() {
		w.Close()
		peer.Close()
	})
	return w
}

func await[T any](t *testing.T, what string, c <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-c:
	case <-time.After(testkit.Patience):
		t.Fatal("timed out waiting for", what)
	}
	return value
}

func TestBlockedHandlerHoldsUpNoOther(t *testing.T) {
	p := openPoller(t)
	blocked := newWatched(t)
	other := newWatched(t)
	for _, w := range []*watched{blocked, other} {
		w.Start(w, p)
		if _, err := w.peer.Write([]byte("x")); err != nil {
			t.Fatal(err)
		}
		testkit.Eventually(t, "the read", func() bool { return w.Conn.Received.Load() == 1 })
	}
	await(t, "the other's data", other.received)
	await(t, "the first one's", blocked.received)
}

func TestLimitThatPassesBeforeTheStartEndsTheReader(t *testing.T) {
	p := openPoller(t)
	w := newWatched(t)
	w.setReadMode(closing, 0)
	testkit.Eventually(t, "the limit", func() bool {
		w.mu.Lock()
		defer w.mu.Unlock()
		return w.ready
	})
	w.Start(w, p)
	if err := await(t, "the end", w.ended); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("it ended with %v", err)
	}
}

func TestConnectionsAreSpreadOverThePollers(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for processors, want := range map[int]int{1: 1, 3: 3, 2 * maxPollers: maxPollers} {
		runtime.GOMAXPROCS(processors)
		pollers := NewPollers()
		if err := pollers.Open(); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(pollers.Close)
		used := map[*Poller]bool{}
		for range 2 * maxPollers {
			w := newWatched(t)
			w.Start(w, pollers.Next())
			if _, err := w.peer.Write([]byte("x")); err != nil {
				t.Fatal(err)
			}
			await(t, "the data", w.received)
			used[w.poller.Load()] = true
		}
		if len(used) != want || used[nil] {
			t.Errorf("with %d processors, the connections are on %v; want %d pollers", processors, used, want)
		}
	}
}
