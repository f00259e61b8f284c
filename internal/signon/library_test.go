package signon_test

import (
	"context"
	"fmt"
	"net"
	"sync"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A program that gives proxy.Start only a policy has both the level and the guard.
func TestBareServer(t *testing.T) {
	t.Setenv("KIOSK_PW", "stale")
	host := simhost.New(simhost.Config{PasswordLevel: 2, Users: map[string]string{"KIOSK": "right"}})
	var servers, kiosks sync.WaitGroup
	defer servers.Wait()
	telnet, signOn := must(net.Listen("tcp", "127.0.0.1:0")), must(net.Listen("tcp", "127.0.0.1:0"))
	defer telnet.Close()
	defer signOn.Close()
	servers.Go(func() { _ = host.Serve(telnet) })
	servers.Go(func() { _ = host.ServeSignOn(signOn) })

	server := must(proxy.Start(proxy.Config{Policy: must(policy.Parse("p.yaml", fmt.Appendf(nil, `
hosts: {h: {address: %q, password_level: auto, signon_port: %d}}
listeners: {listen: "127.0.0.1:0"}
rules: {match: {client: 127.0.0.1}, signon: {user: KIOSK, password_env: KIOSK_PW}}`, telnet.Addr(), signOn.Addr().(*net.TCPAddr).Port)))}))
	defer server.Close()

	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	defer cancel()
	for range 100 {
		c := must(simclient.Dial(ctx, server.Addrs()[0].String(), simclient.Config{}))
		kiosks.Go(func() {
			defer c.Close()
			if err := c.WaitScreen(ctx, "Sign On"); err != nil {
				t.Error(err)
			}
		})
	}
	kiosks.Wait()
	if got := host.WrongAttempts("KIOSK"); got != 1 {
		t.Errorf("the host saw %d wrong attempts, want 1", got)
	}
}
