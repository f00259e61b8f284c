//go:build unix

package e2e

import (
	"fmt"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

func TestStoppedRedisStopsNoSession(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t)
	h, host := simulate(t, simhost.Config{})
	policy := sharing(host, "", fmt.Sprintf("{url: 'redis://%s', lease_time: 2s}", server.Addr))
	early := start(t, policy)
	race(t, 5, early.addr)
	server.Signal(syscall.SIGSTOP)
	race(t, 20, early.addr)
	early.wait("leases.down", 1).mentions(t, "no answer within 750ms")
	late := start(t, policy)
	late.wait("leases.down", 1)
	server.Signal(syscall.SIGCONT)
	early.wait("leases.up", 1)
	late.wait("leases.up", 1)
	awaitLeases(t, server, 25)
	wantDevices(t, h, 25)
}

func TestTakeoverFromAFrozenProxy(t *testing.T) {
	server := testkit.StartRedis(t)
	_, host := simulate(t, simhost.Config{})
	policy := config(host, "rules: [{device: 'WH{1..9}', sticky: true, takeover: true}]\nleases: {redis: 'redis://"+server.Addr+"'}")
	frozen, other := start(t, policy), start(t, policy)
	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	defer client.Close()
	testkit.Eventually(t, "both proxies to listen", func() bool { return len(client.PubSubChannels(t.Context(), "*").Val()) == 2 })
	emulate(t, frozen.addr, simclient.Config{}, "WH1")

	frozen.signal(syscall.SIGSTOP)
	defer frozen.signal(syscall.SIGCONT)
	emulate(t, other.addr, simclient.Config{}, "WH2")
	failed := other.wait("takeover.failed", 1)
	failed.want(t, "device", "WH1", "holder", frozen.wait("session.start", 1).get("session"))
	failed.mentions(t, "frozen")
}
