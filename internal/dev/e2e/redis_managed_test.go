package e2e

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// The test is not parallel, since a starved Redis counts as down.
func TestRedisThatClosesIdleConnections(t *testing.T) {
	ca := testkit.NewAuthority(t)
	cert, secure := ca.Issue(t, "redis", "127.0.0.1"), testkit.FreeAddr(t)
	server := testkit.StartRedis(t, "timeout 2", "tls-port "+strings.TrimPrefix(secure, "127.0.0.1:"), "tls-auth-clients no",
		"tls-cert-file "+cert.CertFile, "tls-key-file "+cert.KeyFile)
	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	defer client.Close()
	connections := func() int { return strings.Count(client.ClientList(t.Context()).Val(), "\n") }
	h, host := simulate(t, simhost.Config{})
	p := start(t, config(host, fmt.Sprintf("rules: [{device: 'WH{001..500}', sticky: true}]\nleases: {redis: {url: 'rediss://%s', tls: {ca: %q}}}", secure, ca.CertFile)))

	// Holding the server up has the proxy open a connection for each terminal.
	for round := range 2 {
		client.ClientPause(t.Context(), 200*time.Millisecond)
		conns := race(t, 4, p.addr)
		wantDevices(t, h, 4)
		for _, c := range conns {
			c.Close()
			if !regexp.MustCompile("WH00[1-4]").MatchString(c.Screen()) {
				t.Errorf("not a sticky name:\n%s", c.Screen())
			}
		}
		p.wait("session.end", 4*(round+1))
		if round == 0 {
			busy := connections()
			testkit.Eventually(t, "the server to close the idle ones", func() bool { return connections() <= busy-3 })
		}
	}
	if down := p.events("leases.down"); len(down) > 0 {
		t.Errorf("there was an outage: %s", down)
	}
}
