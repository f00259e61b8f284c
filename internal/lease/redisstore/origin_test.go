//go:build unix

package redisstore

import (
	"regexp"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestAddressOutlastsAnOutageButNotItsSession(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t)
	s := share(t, redisAt(server, "p"), stickyFive)
	s.Gets(1, "A1")
	restart(server, func() { s.Gets(2, "A5") }, s)
	s.HeldAt("A1 10.0.0.1", "A5 10.0.0.2")

	// An earlier release gives the name to a session of its own, and leaves the origin as it was.
	client, id := operator(t, server), "A1 prod"
	entry := client.HGet(t.Context(), "p:names", id).Val()
	origin := regexp.MustCompile(`"origin":\{.*?\}`).FindString(entry)
	taken := strings.NewReplacer(origin, origin, `"S1"`, `"OLD"`, s.redis.server.proxy, "earlier").Replace(entry)
	client.HSet(t.Context(), "p:names", id, taken)
	s.HeldAt("A1", "A5 10.0.0.2")
	if leases, _ := s.List(t.Context()); !leases[0].Elsewhere || leases[1].Elsewhere {
		t.Errorf("only A1 is on another proxy: %+v", leases)
	}
}
