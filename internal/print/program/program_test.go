package program

import (
	"context"
	"errors"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestMain(m *testing.M) {
	testkit.ActAsProgram()
	m.Run()
}

func call(t *testing.T, act ...string) (_ Call, log string) {
	log = filepath.Join(t.TempDir(), "log")
	line := testkit.Program(t, log, act...)
	return Call{Program: line[0], Args: line[1:], Limit: testkit.Patience}, log
}

func TestArgumentsArriveAsTheyAre(t *testing.T) {
	args := []string{"a b", "$HOME", "*", `"; exit 1`, ""}
	c, log := call(t, append([]string{"ok"}, args...)...)
	if r := c.Run(t.Context()); r != (Result{}) || !slices.Equal(testkit.Runs(log)[0], args) {
		t.Errorf("got %+v, and the program got %q", r, testkit.Runs(log))
	}
}

func TestFailureHasItsStatusAndPrintableText(t *testing.T) {
	c, _ := call(t, "fail", "1")
	if r := c.Run(t.Context()); r.Err == nil || r.Status != 3 || r.Stderr != "[31mout of paper? 1" {
		t.Errorf("got %+v", r)
	}
	c.Program += ".absent"
	if r := c.Run(t.Context()); r.Err == nil || Find(c.Program) == nil {
		t.Errorf("a missing program gives %+v", r)
	}
}

func TestSecretsStayBehind(t *testing.T) {
	t.Setenv("KIOSK_PASSWORD", "swordfish")
	t.Setenv("NOTIFY_SOCKET", "swordfish")
	t.Setenv("PATH", "kept")
	c, _ := call(t, "env")
	if r := c.Run(t.Context()); strings.Contains(r.Stderr, "swordfish") || !strings.Contains(r.Stderr, "=kept") {
		t.Errorf("the environment is %s", r.Stderr)
	}
	if environment([]string{"SECRET=1"}) == nil {
		t.Error("an empty environment is nil, which passes on all of it")
	}
}

func TestFloodEndsAtTheLimit(t *testing.T) {
	c, _ := call(t, "flood")
	c.Limit = 300 * time.Millisecond
	if r := c.Run(t.Context()); r.Err == nil || !strings.Contains(r.Err.Error(), "did not finish within 300ms") || len(r.Stderr) > keptOutput+len("...") {
		t.Errorf("got %v, and %d bytes", r.Err, len(r.Stderr))
	}
}

func TestTailKeepsTheEnd(t *testing.T) {
	var kept tail
	for _, text := range []string{strings.Repeat("a", 5000), strings.Repeat("b", 300), "\nend"} {
		_, _ = kept.Write([]byte(text))
	}
	if want := "..." + strings.Repeat("a", keptOutput-304) + strings.Repeat("b", 300) + " end"; kept.line() != want {
		t.Errorf("got %q", kept.line())
	}
}

// The child holds a connection, which closes when the child dies.
func TestNoChildOutlivesTheCall(t *testing.T) {
	for _, hangs := range []bool{false, true} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		defer listener.Close()
		c, _ := call(t, "fork", listener.Addr().String())
		if hangs {
			c.Args = append(c.Args, "hang")
		}
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		result := make(chan Result, 1)
		go func() { result <- c.Run(ctx) }()
		child, err := listener.Accept()
		if err != nil {
			t.Fatal(err)
		}
		defer child.Close()
		_, _ = child.Write([]byte{1})
		if hangs {
			stop()
		}
		if r := <-result; (r.Err != nil) != hangs {
			t.Errorf("hangs is %v, and the result %+v", hangs, r)
		}
		_ = child.SetReadDeadline(time.Now().Add(testkit.Patience))
		if _, err := child.Read(make([]byte, 1)); errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("hangs is %v, and the child lives on", hangs)
		}
	}
}
