package e2e

import (
	"fmt"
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

// A branchSite is the site in the guide "From an exit program to a policy".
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

// connect connects a client that has an address, and waits for a screen that holds text.
// It then signs on as user, unless user is empty.
func (s *branchSite) connect(address string, cfg simclient.Config, text, user string) *simclient.Conn {
	c := connectFrom(s.t, address, s.listen, cfg, text)
	s.sessions++
	if user == "" {
		return c
	}
	if err := c.Enter(user, "SESAME"); err != nil {
		s.t.Fatal(err)
	}
	if err := c.WaitScreen(patience(s.t), "Main Menu"); err != nil {
		s.t.Fatalf("%s: %v\n%s", address, err, c.Screen())
	}
	return c
}

// disconnect closes the clients, and waits until the log has the end of every session.
func (s *branchSite) disconnect(conns ...*simclient.Conn) {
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
	pc := simclient.Config{}
	scanner := simclient.Config{Dialect: simclient.ACSAutoSignOn, Device: "SCAN7", User: "PICKER", Password: "SESAME"}
	var inForce time.Time

	const balanced = `%q, proxy_protocol: 127.0.0.1` // so that clients can have the branches' addresses
	g := &guide{t: t, dir: s.dir, local: strings.NewReplacer(
		"ibmi.example.com", prod, "ibmi-test.example.com", test, `":2323"`, fmt.Sprintf(balanced, s.listen), `":2324"`, `"127.0.0.1:0"`,
		"rotate_every: 1d", "rotate_every: 1000w", // a test may run over midnight
	)}
	g.instead = map[string]func(string) string{
		"tn5250proxy run ": func(line string) string {
			g.start(shellWords(line)[1:])
			s.awaitLog("listener.start", 2)
			s.disconnect(s.connect("10.1.0.9", pc, "QPADEV", ""), s.connect("10.1.0.9", pc, "QPADEV", "QSECOFR"), s.connect("10.1.0.9", pc, "QPADEV", ""),
				s.connect("10.2.0.7", scanner, "Main Menu", ""), s.connect("10.9.0.4", pc, "QPADEV", ""))
			return ""
		},
		"tn5250proxy report --config policy.yaml --device": func(line string) string {
			s.awaitLog("policy.reload", 1)
			inForce = time.Now()
			s.disconnect(s.connect("10.1.0.9", pc, "CHI001", "ANNA"), s.connect("10.2.0.7", scanner, "Main Menu", ""))
			chicago, _ := time.LoadLocation("America/Chicago")
			return strings.Replace(line, "2026-12-22", inForce.In(chicago).Format(time.DateOnly), 1)
		},
		"tn5250proxy test --config next.yaml": func(line string) string {
			return strings.Replace(line, "2026-12-22", inForce.Format(time.RFC3339Nano), 1)
		},
	}
	g.follow("exit-program.md")
}
