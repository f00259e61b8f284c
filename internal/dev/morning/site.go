//go:build unix

// Package morning makes up bad mornings at a site of sticky displays and printers, and plays them
// through the real program. The host hangs up or keeps dead devices, the proxy is restarted,
// killed or upgraded, Redis goes away, and the disk fills.
//
// No name may change its owner at any step. Once all is well again, every client must get its
// own name, and every job that the host printed must be in the archive or logged as lost.
package morning

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// A Store is where a site keeps its names.
type Store string

// The stores.
const (
	Memory Store = "memory"
	File   Store = "file"
	Redis  Store = "redis"
)

const (
	displays, printers = 7, 3
	latecomers         = 3 // the last clients, which first connect in the course of the morning
	steps              = 40
	jobsPerSession     = 2
)

// A client is a terminal or a printer, which is known by the USER that it sends.
type client struct {
	user    string
	dialect simclient.Dialect
	conn    *simclient.Conn // nil unless it has a session
	name    string          // its own, once the store has kept that
}

// A site is one history's clients, proxy, store, disk and host.
type site struct {
	tb       testing.TB
	rng      *rand.Rand
	story    []string
	takeover bool

	clients []*client
	proxy   *proxy
	host    *Host
	store   Store

	disk      *testkit.Disk // has the lease file and the print archive
	diskFull  bool
	jobsStuck bool // the disk has been full since the proxy started, so jobs may be waiting for room

	redis     *testkit.Redis // nil for another store
	redisDown bool
}

// Play plays the history of a seed through a tn5250proxy program. If the test fails, it logs the steps.
func Play(tb testing.TB, program string, store Store, seed uint64) {
	s := newSite(tb, program, store, seed)
	for _, c := range s.clients[:len(s.clients)-latecomers] {
		s.connect(c, 1)
	}
	s.checkOwners()
	for range steps {
		s.step()
		s.checkOwners()
	}
	s.mend()
	s.checkOwnNames()
	s.checkJobs()
}

func newSite(tb testing.TB, program string, store Store, seed uint64) *site {
	s := &site{tb: tb, rng: rand.New(rand.NewPCG(seed, 5250)), store: store, disk: testkit.SmallDisk(tb, 32<<20)}
	s.takeover = s.rng.IntN(4) == 0
	for i := range displays + printers {
		c := &client{user: fmt.Sprint("U", i), dialect: pick(s, simclient.TN5250, simclient.ACSDisplay)}
		if i%3 == 2 {
			c.dialect = pick(s, simclient.LP5250D, simclient.ACSPrinter)
		}
		s.clients = append(s.clients, c)
	}
	cfg := simhost.Config{Collision: pick(s, simhost.Collisions()...), Forget: true}
	for i := range jobsPerSession {
		cfg.Jobs = append(cfg.Jobs, simhost.TextJob(fmt.Sprint("Invoice ", i)))
	}
	s.host = StartHost(tb, cfg)
	s.tell("the host's collisions are %v, and takeover is %v", cfg.Collision, s.takeover)
	if store == Redis {
		s.redis = testkit.StartRedis(tb, "appendonly yes", "appendfsync no")
	}
	s.proxy = &proxy{tb: tb, program: program, dir: tb.TempDir()}
	for name, text := range map[string]string{"policy.yaml": s.policy(), "token": token} {
		if err := os.WriteFile(filepath.Join(s.proxy.dir, name), []byte(text), 0o600); err != nil {
			tb.Fatal(err)
		}
	}
	tb.Cleanup(s.close)
	s.proxy.start()
	return s
}

// policy returns a policy with a name for every client and at most two to spare, so that the proxy must often lend a name that has an owner.
func (s *site) policy() string {
	leases := map[Store]string{File: fmt.Sprintf("leases: {file: %q}", filepath.Join(s.disk.Dir, "names.db"))}[s.store]
	if s.redis != nil {
		leases = fmt.Sprintf("leases: {redis: {url: 'redis://%s', lease_time: 1s}}", s.redis.Addr)
	}
	return fmt.Sprintf(`hosts: {prod: {address: %q}}
listeners: [{listen: "127.0.0.1:0"}]
admin: {listen: "127.0.0.1:0", token_file: token}
limits: {drain: 1ms}
spool: {dir: %q}
rules:
  - {match: {kind: printer}, device: "PRT{1..%d}", sticky: user, takeover: %[5]v}
  - {device: "WH{1..%[4]d}", sticky: user, takeover: %[5]v}
%[6]s
`, s.host.Addr, filepath.Join(s.disk.Dir, "jobs"), printers+s.rng.IntN(3), displays+s.rng.IntN(3), s.takeover, leases)
}

func (s *site) close() {
	if s.proxy.exited != nil {
		s.proxy.end(syscall.SIGKILL)
	}
	s.dropClients()
	if s.tb.Failed() {
		log := s.proxy.lines
		s.tb.Logf("the history:\n%s\nthe log ends:\n%s", strings.Join(s.story, "\n"), strings.Join(log[max(0, len(log)-15):], "\n"))
	}
}

func (s *site) tell(format string, args ...any) {
	s.story = append(s.story, fmt.Sprintf(format, args...))
}

func pick[T any](s *site, choices ...T) T { return choices[s.rng.IntN(len(choices))] }
