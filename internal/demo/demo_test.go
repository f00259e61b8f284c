package demo

import (
	"bufio"
	"context"
	"io"
	"net"
	"regexp"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/tn5250proxy/tn5250proxy/internal/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/testkit"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestRun(t *testing.T) {
	var out strings.Builder
	if err := Run(t.Context(), &out); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	for line := range strings.Lines(out.String()) {
		if len(line) > 100 || strings.Contains(line, password) {
			t.Errorf("too wide, or shows the password: %s", line)
		}
	}
}

func TestRunFailsWhenTheHostGetsSomethingElse(t *testing.T) {
	var out strings.Builder
	err := tour(t.Context(), &out, strings.Replace(rules, "password: substitute", "password: keep", 1))
	if err == nil || !strings.Contains(out.String(), "should be") {
		t.Errorf("error %v, though the password went through in clear:\n%s", err, &out)
	}
}

func TestServe(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	defer cancel()
	r, w := io.Pipe()
	go func() { w.CloseWithError(Serve(ctx, "127.0.0.1:0", w)) }()

	out, addr := bufio.NewReader(r), ""
	for address := regexp.MustCompile(`127\.0\.0\.1:\d+`); addr == ""; {
		line, err := out.ReadString('\n')
		if err != nil {
			t.Fatal(err)
		}
		addr = address.FindString(line)
	}
	conn, err := simclient.Dial(ctx, addr, simclient.Config{Dialect: simclient.TN5250, User: user, Password: password})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if err := conn.WaitScreen(ctx, "Main Menu"); err != nil {
		t.Error(err)
	}
	cancel()
	rest, err := io.ReadAll(out)
	_, log, _ := strings.Cut(string(rest), "Events follow")
	if err != nil || !strings.Contains(log, "PC01") || !strings.Contains(log, "session.end") || strings.Contains(log, password) {
		t.Errorf("error %v, log:\n%s", err, log)
	}
}

func TestServeOnABusyPort(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	if err := Serve(t.Context(), l.Addr().String(), io.Discard); err == nil || !strings.Contains(err.Error(), l.Addr().String()) {
		t.Errorf("error %v, want one that names %v", err, l.Addr())
	}
}
