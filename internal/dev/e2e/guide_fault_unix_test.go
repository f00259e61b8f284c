//go:build unix

package e2e

import (
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// A newScanner is the caller's terminal in the guide "Finding a fault".
type newScanner struct {
	t      *testing.T
	listen string
	conn   *simclient.Conn
}

// connect waits for a sign-on screen that shows the device's name.
func (s *newScanner) connect(device string) {
	socket, err := new(net.Dialer).DialContext(patience(s.t), "tcp", s.listen)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { _ = socket.Close() })
	fmt.Fprint(socket, "PROXY TCP4 10.20.0.9 127.0.0.1 50112 23\r\n")
	s.conn = simclient.NewConn(socket, simclient.Config{Dialect: simclient.TN5250, Terminal: "IBM-3179-2"})
	s.awaitScreen(device)
}

func (s *newScanner) awaitScreen(text string) {
	if err := s.conn.WaitScreen(patience(s.t), text); err != nil {
		s.t.Fatalf("%v\n%s", err, s.conn.Screen())
	}
}

func (s *newScanner) enter(values ...string) {
	if err := s.conn.Enter(values...); err != nil {
		s.t.Fatal(err)
	}
}

func (s *newScanner) disconnect() {
	if err := s.conn.Leave(patience(s.t)); err != nil {
		s.t.Fatal(err)
	}
}

func TestGuideFindingAFault(t *testing.T) {
	t.Parallel()
	testkit.NeedProgram(t, "openssl")
	const password = "SESAME"
	_, host := simulate(t, simhost.Config{System: "PROD", Users: map[string]string{"PICKER": password}})
	scanner := &newScanner{t: t, listen: testkit.FreeAddr(t)}
	g := newShellGuide(t, strings.NewReplacer(
		"ibmi.example.com:23", host, "ibmi.example.com", host, "127.0.0.1:9250", testkit.FreeAddr(t), "[::]:2323", scanner.listen,
		`":2323"`, fmt.Sprintf("%q, proxy_protocol: 127.0.0.1", scanner.listen), // so that the client can have the scanner's address
		"41s", "...s", "12s", "...s", "15s", "...s", "0.1 ms", "...s", "20261221T081530Z", "...Z", // durations and times
	))

	g.before = func(command string) string {
		switch {
		case strings.HasPrefix(command, "tn5250proxy sessions") && scanner.conn == nil:
			scanner.connect("OFFICE01")
			g.awaitLogged(`"event":"startup"`, 1)
		case strings.HasPrefix(command, "grep 7QK2M9XD"):
			id := regexp.MustCompile(`"session":"(\w+)"`).FindStringSubmatch(contentOf(t, filepath.Join(g.dir, "events.log")))
			return strings.Replace(command, "7QK2M9XD", id[1], 1)
		case strings.HasPrefix(command, "tn5250proxy sessions"):
			scanner.disconnect()
			g.awaitLogged(`"event":"session.end"`, 1)
			scanner.connect("WH001")
			g.awaitLogged(`"event":"startup"`, 2)
		case command == "ls captures":
			scanner.disconnect()
			g.awaitLogged(`"event":"session.end"`, 2)
			scanner.connect("WH001")
			scanner.enter("PICKER", password)
			scanner.awaitScreen("Main Menu")
			scanner.enter("]C11")
			scanner.awaitScreen("is not on this menu")
			scanner.disconnect()
			g.awaitLogged(`"event":"capture.end"`, 1)
		}
		return command
	}
	g.follow("finding-a-fault.md")

	if page := contentOf(t, filepath.Join(g.dir, "scanner.html")); !strings.Contains(page, "WH001") || strings.Contains(page, password) {
		t.Error("scanner.html should have the session, and not its password")
	}
}
