package demo

import (
	"bufio"
	"context"
	"io"
	"net"
	"os"
	"regexp"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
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
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	r, w := io.Pipe()
	go func() { w.CloseWithError(Serve(ctx, Options{Listen: "127.0.0.1:0", Console: "127.0.0.1:0"}, w)) }()

	out, addr := bufio.NewReader(r), ""
	for address := regexp.MustCompile(`tn5250 127\.0\.0\.1:\d+`); addr == ""; {
		line, err := out.ReadString('\n')
		if err != nil {
			t.Fatal(err)
		}
		addr = strings.TrimPrefix(address.FindString(line), "tn5250 ")
	}
	conn, err := simclient.Dial(ctx, addr, simclient.Config{Dialect: simclient.TN5250, User: user, Password: password})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if err := conn.WaitScreen(ctx, "Main Menu"); err != nil {
		t.Error(err)
	}
	var seen strings.Builder
	for _, want := range []string{"SCANNER14", "paper jam"} {
		for !strings.Contains(seen.String(), want) {
			line, err := out.ReadString('\n')
			if err != nil {
				t.Fatalf("no %s before %v:\n%s", want, err, &seen)
			}
			seen.WriteString(line)
		}
	}
	cancel()
	_, err = io.Copy(&seen, out)
	if left, _ := os.ReadDir(temp); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
	_, log, _ := strings.Cut(seen.String(), "Events follow")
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
	if err := Serve(t.Context(), Options{Listen: l.Addr().String(), Console: "127.0.0.1:0"}, io.Discard); err == nil || !strings.Contains(err.Error(), l.Addr().String()) {
		t.Errorf("error %v, want one that names %v", err, l.Addr())
	}
}

func TestBrowserOpensOnlyOnADesktop(t *testing.T) {
	for _, c := range []struct {
		goos, variable string
		want           bool
	}{
		{"linux", "", false},
		{"linux", "DISPLAY", true},
		{"freebsd", "WAYLAND_DISPLAY", true},
		{"windows", "", true},
		{"darwin", "", true},
		{"darwin", "SSH_CONNECTION", false},
	} {
		env := map[string]string{c.variable: "set"}
		if got := browserOpener(c.goos, func(name string) string { return env[name] }); (got != nil) != c.want {
			t.Errorf("%s with %q: opener %q", c.goos, c.variable, got)
		}
	}
}
