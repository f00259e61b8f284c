//go:build unix

package redisstore

import (
	"crypto/rand"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/lease/leasetest"
)

// These are the ways in which a server that someone else runs differs from a plain one.

func TestAnyOneKeyMayBeLost(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t)
	client := operator(t, server)
	// fill leaves A1 in use, A2 and A3 remembered, and returns the keys, in a fixed order.
	fill := func(t *testing.T) (*sharer, []string) {
		settings := redisAt(server, rand.Text())
		settings.LeaseTime = 2 * time.Second
		s := share(t, settings, stickyFive)
		s.Gets(1, "A1")
		leasetest.Leave(s.Gets(2, "A2"), s.Gets(3, "A3"))
		s.awaitListing("A1 in use S1 address 10.0.0.1", "A2 remembered address 10.0.0.2", "A3 remembered address 10.0.0.3")
		keys := client.Keys(t.Context(), settings.Prefix+":*").Val()
		keys = slices.DeleteFunc(keys, func(key string) bool { return client.PTTL(t.Context(), key).Val() != -1 })
		slices.Sort(keys)
		return s, keys
	}
	_, keys := fill(t)
	if len(keys) < 8 {
		t.Fatalf("only %q to lose", keys)
	}
	for i, key := range keys {
		_, name, _ := strings.Cut(key, ":")
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, keys := fill(t)
			client.Del(t.Context(), keys[i])
			if !strings.HasPrefix(name, "pool:") || strings.HasPrefix(name, "pool:remembered") {
				testkit.Eventually(t, "the key to be made again", func() bool { return client.Exists(t.Context(), keys[i]).Val() == 1 })
			}
			testkit.Eventually(t, "the store to be shared", s.redis.shared)
			if name != "names" { // the only record of who had which
				leasetest.Leave(s.Gets(3, "A3"))
			}
			var got []string
			for client := 10; client < 15; client++ {
				got = append(got, s.Arrive(client).Name)
			}
			slices.Sort(got)
			if !slices.Equal(got, []string{"", "A2", "A3", "A4", "A5"}) {
				t.Errorf("newcomers got %q; the log has %q", got, s.log.String())
			}
		})
	}
}

func TestServerThatMayEvict(t *testing.T) {
	t.Parallel()
	s := share(t, redisAt(testkit.StartRedis(t, "maxmemory-policy allkeys-lru"), "p"), stickyFive)
	if w := awaitEvent[*lease.Warning](s); !strings.Contains(w.Text, "allkeys-lru") {
		t.Errorf("got %q", w.Text)
	}
}

func TestTakeoverWithoutChannels(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t, "user default on nopass ~* resetchannels +@all")
	settings := redisAt(server, "p")
	one, two := share(t, settings, stickyFive+", takeover: true"), share(t, settings, stickyFive+", takeover: true")
	client := operator(t, server)
	testkit.Eventually(t, "the proxy to show that it lives", func() bool {
		return client.Get(t.Context(), "p:alive:"+one.redis.server.proxy).Val() == "polling"
	})
	old := one.Gets(1, "A1")
	two.Gets(1, "A1")
	if reason := one.Reason(old); !strings.Contains(reason, "took over") {
		t.Errorf("the old session was told %q", reason)
	}
}
