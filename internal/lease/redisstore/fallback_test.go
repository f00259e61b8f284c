//go:build unix

package redisstore

import (
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/lease/leasetest"
)

// restart ends a server without warning, runs meanwhile, and starts the server from its last snapshot.
func restart(server *testkit.Redis, meanwhile func(), proxies ...*sharer) {
	server.Kill()
	for _, s := range proxies {
		s.awaitLog(")")
	}
	meanwhile()
	server.Start()
	for _, s := range proxies {
		s.awaitLog("up")
	}
}

func TestOutageKnowsTheNamesOfAnEarlierRun(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t)
	earlier := share(t, redisAt(server, "p"), stickyFive)
	leasetest.Leave(earlier.Gets(1, "A1"), earlier.Gets(2, "A2"))
	want := earlier.Listing()
	earlier.redis.stop()
	s := share(t, redisAt(server, "p"), stickyFive)
	restart(server, func() { leasetest.Leave(s.Gets(2, "A2")) }, s)
	s.Lists(want...)
}

func TestNamesGivenOutBlindAreOnlyLent(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t)
	const rule = `device: "A{1..4}", sticky: true`
	earlier := share(t, redisAt(server, "p"), rule)
	a, b, c, d := earlier.Gets(1, "A1"), earlier.Gets(8, "A2"), earlier.Gets(9, "A3"), earlier.Gets(4, "A4")
	b.Rest()
	c.Rest()
	for _, name := range []string{"A2", "A3"} {
		if err := earlier.Release(t.Context(), leasetest.Prod.Name, name, lease.Condition{}); err != nil {
			t.Fatal(err)
		}
	}
	leasetest.Leave(a, d)
	earlier.Lists("A1 remembered address 10.0.0.1", "A4 remembered address 10.0.0.4")
	earlier.redis.stop()
	operator(t, server).Save(t.Context())
	server.Kill()

	s := share(t, redisAt(server, "p"), rule)
	visits := []*leasetest.Visit{s.Gets(1, "A4"), s.Gets(4, "A3"), s.Gets(2, "A2")}
	leasetest.Leave(visits[1])
	visits[1] = s.Gets(4, "A3")
	server.Start()
	s.awaitLog("up")
	s.Lists("A1 remembered address 10.0.0.1", "A2 in use S3 address 10.0.0.2",
		"A3 in use S4 lent address 10.0.0.4", "A4 in use S1 address 10.0.0.4 lent address 10.0.0.1")
	leasetest.Leave(visits...)
	restart(server, func() { leasetest.Leave(s.Gets(4, "A4"), s.Gets(1, "A1")) }, s)
	s.Lists("A1 remembered address 10.0.0.1", "A2 remembered address 10.0.0.2", "A4 remembered address 10.0.0.4")
}

func TestOldSnapshotGetsBackItsOwnersButNoReleasedName(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t)
	s, other := share(t, redisAt(server, "p"), stickyFive), share(t, redisAt(server, "p"), stickyFive)
	leasetest.Leave(s.Gets(1, "A1"))
	s.Lists("A1 remembered address 10.0.0.1")
	if err := other.Release(t.Context(), leasetest.Prod.Name, "A1", lease.Condition{}); err != nil {
		t.Fatal(err)
	}
	operator(t, server).Save(t.Context())
	s.Rule = leasetest.NewRule(t, `device: B1, sticky: true`)
	leasetest.Leave(s.Gets(2, "B1"))
	s.Lists("B1 remembered address 10.0.0.2")
	restart(server, func() {}, s)
	s.Lists("B1 remembered address 10.0.0.2")
}

func TestCloseWarnsOfReportsThatAreLost(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t)
	server.Kill()
	s := share(t, redisAt(server, "p"), stickyFive)
	leasetest.Leave(s.Gets(1, "A5"))
	if err := s.Close(t.Context()); err != nil {
		t.Fatal(err)
	}
	if w := awaitEvent[*lease.Warning](s); !strings.Contains(w.Text, "may be forgotten") {
		t.Errorf("got %q", w.Text)
	}
}

func TestOwnerOutlastsAnUpgradeInAnOutage(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t)
	old := share(t, redisAt(server, "p"), stickyFive)
	first := old.Gets(1, "A1")
	operator(t, server).Save(t.Context())
	server.Kill()
	old.redis.stop() // so the server never hears that the session has ended
	first.Release()

	next := shareFrom(t, redisAt(server, "p"), stickyFive, old.Estate())
	next.Gets(1, "A1").Rest()
	server.Start()
	next.awaitLog("up")
	next.Lists("A1 resting address 10.0.0.1")
}

func TestNamesAreGivenOutAfterAFailedUpgrade(t *testing.T) {
	t.Parallel()
	settings := redisAt(testkit.StartRedis(t), "p")
	estate := share(t, settings, stickyFive).Estate()
	shareFrom(t, settings, stickyFive, estate).Gets(1, "A1") // the new process, before it fails
	shareFrom(t, settings, stickyFive, AfterFailedUpgrade(estate)).Gets(2, "A2")
}
