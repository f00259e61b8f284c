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

// A scannerSite is the warehouse in the guide "Names for scanners".
type scannerSite struct {
	*guide
	listen   string
	scanners []*simclient.Conn // those that are connected
}

// connect connects the scanner that has an address, and waits until its screen shows the device name.
func (s *scannerSite) connect(address, device string) {
	s.scanners = append(s.scanners, connectFrom(s.t, address, s.listen, simclient.Config{}, device))
}

// disconnect disconnects every scanner, and waits until the proxy has freed their names.
func (s *scannerSite) disconnect() {
	for _, scanner := range s.scanners {
		scanner.Close()
	}
	s.scanners = nil
	testkit.Eventually(s.t, "the sessions to end", func() bool {
		return !regexp.MustCompile(`prod +in use`).MatchString(s.names([]string{"--config", "policy.yaml"}))
	})
}

// names runs "tn5250proxy names", and returns its output with AGE for each length of time.
func (s *scannerSite) names(args []string) string {
	r := run(s.t, s.dir, append([]string{"names"}, args...)...)
	return regexp.MustCompile(` (\d+[ms])+ `).ReplaceAllString(r.stderr+r.stdout, " AGE ")
}

// connectFrom connects a client through a listener that takes a PROXY header, so that the
// client can have any address. It waits for a screen that holds text.
func connectFrom(t *testing.T, address, listen string, cfg simclient.Config, text string) *simclient.Conn {
	t.Helper()
	socket, err := new(net.Dialer).DialContext(patience(t), "tcp", listen)
	if err != nil {
		t.Fatal(err)
	}
	fmt.Fprintf(socket, "PROXY TCP4 %s 127.0.0.1 4000 23\r\n", address)
	c := simclient.NewConn(socket, cfg)
	t.Cleanup(func() { c.Close() })
	if err := c.WaitScreen(patience(t), text); err != nil {
		t.Fatalf("%s waits for %q: %v\n%s", address, text, err, c.Screen())
	}
	return c
}

func TestGuideNamesForScanners(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{})
	listen, admin := testkit.FreeAddr(t), testkit.FreeAddr(t)
	g := &guide{t: t, dir: t.TempDir(), local: strings.NewReplacer(
		// The log is text, as on a terminal. The policy keeps its number of lines, which explain shows.
		"hosts:\n  prod: {address: ibmi.example.com}", "log: {format: text}\nhosts: {prod: {address: "+host+"}}",
		`listen: ":2323"`, fmt.Sprintf("{listen: %q, proxy_protocol: 127.0.0.1}", listen),
		"ibmi.example.com:23", host, "[::]:2323", listen, ":2323", listen, "127.0.0.1:9250", admin,
		" 12s ", " AGE ", " 15s ", " AGE ", " 41s ", " AGE ",
	)}
	s := &scannerSite{guide: g, listen: listen}

	// What the page asks of the reader before each list of names, in order.
	const first, second = "10.20.0.7", "10.20.0.8"
	connectBoth := func() {
		s.connect(first, "WH001")
		s.connect(second, "WH002")
	}
	steps := []func(){
		connectBoth,
		connectBoth,
		func() { s.connect(second, "WH002") },
		func() {
			g.awaitOutput("...\n... policy.reload ...\n...")
			s.disconnect()
			s.connect(second, "DOCK1")
		},
	}
	g.instead = map[string]func(string) string{
		"tn5250proxy run ": func(line string) string {
			if g.running != nil {
				s.disconnect()
			}
			return line
		},
		"tn5250proxy names ": func(line string) string {
			g.awaitOutput("...\n... admin.start ...\n...")
			if len(steps) > 0 {
				steps[0]()
				steps = steps[1:]
			}
			return strings.TrimPrefix(line, "tn5250proxy ")
		},
	}
	g.programs = map[string]func([]string) string{
		"names": s.names,
		"openssl": func(args []string) string {
			writeFile(t, filepath.Join(g.dir, args[len(args)-1]), strings.Repeat("5a", 32)+"\n")
			return ""
		},
		"chmod": func([]string) string { return "" }, // writeFile has set that mode already.
	}
	g.blocks = map[string]func(string){
		"csv": func(table string) { writeFile(t, filepath.Join(g.dir, "devices.csv"), table) },
	}
	g.follow("scanner-names.md")

	s.connect("10.20.0.9", "WH002") // A new scanner gets the name that was freed.
	s.disconnect()
}
