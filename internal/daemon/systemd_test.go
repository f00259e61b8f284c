//go:build linux

package daemon

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestWatchdogStarvesWhileTheCheckHangs(t *testing.T) {
	path := filepath.Join(t.TempDir(), "n")
	socket, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: path})
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	t.Setenv("NOTIFY_SOCKET", path)
	t.Setenv("WATCHDOG_USEC", "3000")
	t.Setenv("WATCHDOG_PID", "")
	next := func(wait time.Duration) (string, error) {
		_ = socket.SetReadDeadline(time.Now().Add(wait))
		report := make([]byte, 4096)
		n, err := socket.Read(report)
		return string(report[:max(n, 0)]), err
	}

	answers := make(chan int)
	defer close(answers)
	n := startNotifier(func() int { return <-answers })
	defer n.close()
	n.ready()
	if report, err := next(testkit.Patience); !strings.HasPrefix(report, "READY=1\n") {
		t.Fatalf("got %q, %v", report, err)
	}
	if report, err := next(50 * time.Millisecond); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("got %q, %v, though the check hangs", report, err)
	}
	answers <- 7
	if report, err := next(testkit.Patience); report != "WATCHDOG=1\nSTATUS=Serving; sessions: 7" {
		t.Fatalf("got %q, %v", report, err)
	}
}
