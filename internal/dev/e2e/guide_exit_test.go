package e2e

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	_ "time/tzdata" // Windows has no zone files

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// A branchSite is the one in the guide "From an exit program to a policy".
type branchSite struct {
	t        *testing.T
	dir      string
	listen   string
	sessions int
}

func (s *branchSite) awaitLog(event string, count int) {
	testkit.Eventually(s.t, event, func() bool {
		var text strings.Builder
		paths, _ := filepath.Glob(filepath.Join(s.dir, "events*.log"))
		for _, path := range paths {
			data, _ := os.ReadFile(path)
			text.Write(data)
		}
		return strings.Count(text.String(), `"event":"`+event+`"`) >= count
	})
}

// connect signs on as user, unless that is empty.
func (s *branchSite) connect(address string, cfg simclient.Config, screen, user string) *simclient.Conn {
	socket, err := new(net.Dialer).DialContext(patience(s.t), "tcp", s.listen)
	if err != nil {
		s.t.Fatal(err)
	}
	fmt.Fprintf(socket, "PROXY TCP4 %s 127.0.0.1 4000 23\r\n", address)
	c := simclient.NewConn(socket, cfg)
	s.sessions++
	err = c.WaitScreen(patience(s.t), screen)
	if err == nil && user != "" && c.Enter(user, "SESAME") == nil {
		err = c.WaitScreen(patience(s.t), "Main Menu")
	}
	if err != nil {
		s.t.Fatalf("%s: %v\n%s", address, err, c.Screen())
	}
	return c
}

func (s *branchSite) goHome(conns ...*simclient.Conn) {
	for _, c := range conns {
		c.Close()
	}
	s.awaitLog("session.end", s.sessions)
}

func TestGuideFromAnExitProgram(t *testing.T) {
	t.Parallel()
	_, prod := simulate(t, simhost.Config{Users: map[string]string{"ANNA": "SESAME", "PICKER": "SESAME", "QSECOFR": "SESAME"}})
	_, test := simulate(t, simhost.Config{})
	s := &branchSite{t: t, dir: t.TempDir(), listen: testkit.FreeAddr(t)}
	pc, scanner := simclient.Config{}, simclient.Config{Dialect: simclient.ACSAutoSignOn, Device: "SCAN7", User: "PICKER", Password: "SESAME"}
	var inForce time.Time

	const balanced = `%q, proxy_protocol: 127.0.0.1` // so that clients can have the branches' addresses
	g := &guide{t: t, dir: s.dir, local: strings.NewReplacer(
		"ibmi-prod", prod, "ibmi-test", test, `":2323"`, fmt.Sprintf(balanced, s.listen), `":2324"`, `"127.0.0.1:0"`,
		"rotate_every: 1d", "rotate_every: 1000w", // a test may run over midnight
	)}
	g.instead = map[string]func(string) string{
		"tn5250proxy run ": func(line string) string {
			g.start(shellWords(line)[1:])
			s.awaitLog("listener.start", 2)
			s.goHome(s.connect("10.1.0.9", pc, "QPADEV", ""), s.connect("10.1.0.9", pc, "QPADEV", "QSECOFR"), s.connect("10.1.0.9", pc, "QPADEV", ""),
				s.connect("10.2.0.7", scanner, "Main Menu", ""), s.connect("10.9.0.4", pc, "QPADEV", ""))
			return ""
		},
		"tn5250proxy report --config policy.yaml --device": func(line string) string {
			s.awaitLog("policy.reload", 1)
			inForce = time.Now()
			s.goHome(s.connect("10.1.0.9", pc, "CHI001", "ANNA"), s.connect("10.2.0.7", scanner, "Main Menu", ""))
			chicago, _ := time.LoadLocation("America/Chicago")
			return strings.Replace(line, "2026-12-22", inForce.In(chicago).Format(time.DateOnly), 1)
		},
		"tn5250proxy test --config next.yaml": func(line string) string {
			return strings.Replace(line, "2026-12-22", inForce.Format(time.RFC3339Nano), 1)
		},
	}
	g.follow("exit-program.md")
}
