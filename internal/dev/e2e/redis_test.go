package e2e

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// sharing returns a policy with 500 names, shared through Redis as settings say.
func sharing(host, listenerKeys, settings string) string {
	return network(host, "", listenerKeys, "rules: [{device: 'WH{001..500}'}]\nleases: {redis: "+settings+"}")
}

// race connects n emulators at once, to each address in turn.
func race(t *testing.T, n int, addrs ...string) []*simclient.Conn {
	t.Helper()
	conns, ctx := make([]*simclient.Conn, n), patience(t)
	var wg sync.WaitGroup
	for i := range conns {
		wg.Go(func() {
			c, err := simclient.Dial(ctx, addrs[i%len(addrs)], simclient.Config{})
			if err != nil {
				t.Errorf("client %d: %v", i, err)
				return
			}
			t.Cleanup(func() { c.Close() })
			conns[i] = c
			if err := c.WaitScreen(ctx, "Sign On"); err != nil {
				t.Errorf("client %d: %v; the screen is:\n%s", i, err, c.Screen())
			}
		})
	}
	wg.Wait()
	if t.Failed() {
		t.FailNow()
	}
	return conns
}

// wantDevices checks that n different devices are open, and that none ever collided.
func wantDevices(t *testing.T, h *simhost.Host, n int) {
	t.Helper()
	devices := map[string]bool{}
	for _, s := range h.Sessions() {
		if len(s.Collisions) > 0 {
			t.Fatalf("session %d collided on %q", s.ID, s.Collisions)
		}
		if !s.Closed && strings.HasPrefix(s.Device, "WH") {
			devices[s.Device] = true
		}
	}
	if len(devices) != n {
		t.Fatalf("%d devices are open, want %d", len(devices), n)
	}
}

func awaitLeases(t *testing.T, server *testkit.Redis, n int64) {
	t.Helper()
	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	defer client.Close()
	testkit.Eventually(t, fmt.Sprintf("%d leases", n), func() bool {
		got, err := client.HLen(t.Context(), "tn5250proxy:names").Result()
		return got == n && err == nil
	})
}

// The test is not parallel, since a starved Redis counts as down.
func TestTwoProxiesShareNames(t *testing.T) {
	server := testkit.StartRedis(t)
	h, host := simulate(t, simhost.Config{})
	policy := sharing(host, "", fmt.Sprintf("{url: 'redis://%s', lease_time: 2s}", server.Addr))
	survivor := start(t, policy)

	path, victimAddr := filepath.Join(t.TempDir(), "policy.yaml"), testkit.FreeAddr(t)
	writeFile(t, path, strings.Replace(policy, "127.0.0.1:0", victimAddr, 1)+"\nlog: {file: victim.log}\n")
	victim := command(t.Context(), t, t.TempDir(), "run", "--config", path)
	if err := victim.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = victim.Wait() }) // it is killed
	victimLog := func() string {
		log, _ := os.ReadFile(filepath.Join(filepath.Dir(path), "victim.log"))
		return string(log)
	}
	testkit.Eventually(t, "the second proxy", func() bool { return strings.Contains(victimLog(), "listener.start") })
	// An outage that the test did not cause is a failure, whether or not names collided in it.
	wantAll := func(outages int) {
		t.Helper()
		if down := survivor.events("leases.down"); len(down) != outages || strings.Contains(victimLog(), "leases.down") {
			t.Fatalf("want %d outages, got %s, and in the second proxy %d", outages, down, strings.Count(victimLog(), "leases.down"))
		}
		wantDevices(t, h, 500)
	}

	conns := race(t, 500, survivor.addr, victimAddr)
	wantAll(0)

	if err := victim.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	awaitLeases(t, server, 250)
	race(t, 250, survivor.addr) // which takes every name that is left
	wantAll(0)

	server.Kill()
	survivor.wait("leases.down", 1)
	conns[0].Close()
	conns[2].Close()
	survivor.wait("session.end", 2)
	race(t, 1, survivor.addr)
	server.Start()
	survivor.wait("leases.up", 1).want(t, "names", "499")
	awaitLeases(t, server, 499)
	race(t, 1, survivor.addr)
	wantAll(1)
	if ended := len(survivor.events("session.end")); ended != 2 {
		t.Errorf("%d sessions ended, want 2", ended)
	}
}

func TestRedisPasswordAndTLS(t *testing.T) {
	t.Parallel()
	const secret = "s3cr3t-word"
	ca := testkit.NewAuthority(t)
	cert := ca.Issue(t, "redis", "127.0.0.1")
	plain := testkit.StartRedis(t, "requirepass "+secret, "user site on >"+secret+" ~tn5250proxy:* &tn5250proxy:* +@all -@dangerous")
	secured := testkit.StartRedis(t, "requirepass "+secret, "port 0", "tls-port PORT", "tls-auth-clients no",
		"tls-cert-file "+cert.CertFile, "tls-key-file "+cert.KeyFile)
	noAuth := testkit.StartRedis(t, `rename-command AUTH ""`, `rename-command HELLO ""`)
	file := filepath.Join(t.TempDir(), "redis.secret")
	writeFile(t, file, secret+"\n")

	for name, c := range map[string]struct{ settings, fault string }{
		"in the URL":      {fmt.Sprintf("'redis://:%s@%s/1'", secret, plain.Addr), ""},
		"user and file":   {fmt.Sprintf("{url: 'redis://site:@%s/2', password_file: %q}", plain.Addr, file), ""},
		"private CA":      {fmt.Sprintf("{url: 'rediss://:%s@%s', tls: {ca: %q}}", secret, secured.Addr, ca.CertFile), ""},
		"unknown CA":      {fmt.Sprintf("'rediss://:%s@%s'", secret, secured.Addr), "certificate"},
		"wrong password":  {fmt.Sprintf("'redis://:%s2@%s'", secret, plain.Addr), "WRONGPASS"},
		"no password":     {fmt.Sprintf("'redis://%s'", plain.Addr), "auth"},
		"password echoed": {fmt.Sprintf("'redis://:%s@%s'", secret, noAuth.Addr), "unknown command"},
	} {
		t.Run(name, func(t *testing.T) {
			_, host := simulate(t, simhost.Config{})
			p := start(t, sharing(host, "", c.settings))
			want := "WH001"
			if c.fault != "" {
				want = "WH500"
				if got := p.wait("leases.down", 1).get("error"); !strings.Contains(strings.ToLower(got), strings.ToLower(c.fault)) {
					t.Errorf("the error is %q, want %q in it", got, c.fault)
				}
			}
			emulate(t, p.addr, simclient.Config{}, want)
			p.stop(syscall.SIGTERM)
			check := run(t, t.TempDir(), "check", "--config", p.path)
			if output := p.log() + check.stdout + check.stderr; check.code != 0 || strings.Contains(output, secret) {
				t.Errorf("check exited with %d, and the output was:\n%s", check.code, output)
			}
		})
	}
}

func TestSentinelFailover(t *testing.T) {
	t.Parallel()
	master := testkit.StartRedis(t, "repl-diskless-sync-delay 0")
	where := strings.Replace(master.Addr, ":", " ", 1)
	replica := testkit.StartRedis(t, "replicaof "+where)
	h, host := simulate(t, simhost.Config{})
	client := redis.NewClient(&redis.Options{Addr: master.Addr})
	defer client.Close()
	testkit.Eventually(t, "the replica", func() bool {
		return strings.Contains(client.Info(t.Context(), "replication").Val(), "state=online")
	})
	sentinel := testkit.StartSentinel(t, "requirepass watchword", "sentinel monitor site "+where+" 1",
		"sentinel down-after-milliseconds site 1000", "sentinel failover-timeout site 2000")
	watcher := redis.NewSentinelClient(&redis.Options{Addr: sentinel.Addr, Password: "watchword"})
	defer watcher.Close()
	testkit.Eventually(t, "the sentinel to know the replica", func() bool {
		replicas := watcher.Replicas(t.Context(), "site").Val()
		return len(replicas) == 1 && replicas[0]["master-link-status"] == "ok"
	})
	file := filepath.Join(t.TempDir(), "sentinel.secret")
	writeFile(t, file, "watchword")
	p := start(t, sharing(host, "", fmt.Sprintf("{url: 'redis://site', sentinels: [%q], sentinel_password_file: %q}", sentinel.Addr, file)))

	emulate(t, p.addr, simclient.Config{}, "WH001")
	master.Kill()
	p.wait("leases.down", 1)
	emulate(t, p.addr, simclient.Config{}, "WH500")
	p.wait("leases.up", 1)
	emulate(t, p.addr, simclient.Config{}, "WH002")
	awaitLeases(t, replica, 3)
	wantDevices(t, h, 3)
}

func TestHAProxyAsDocumented(t *testing.T) {
	t.Parallel()
	haproxy := testkit.NeedProgram(t, "haproxy")
	if runtime.GOOS != "linux" {
		testkit.Missing(t, "Linux, for HAProxy's keepalive settings")
	}
	server := testkit.StartRedis(t)
	h, host := simulate(t, simhost.Config{})
	policy := sharing(host, fromLoopback, "'redis://"+server.Addr+"'")
	ca := testkit.NewAuthority(t)
	secure := "tls: {" + pairKeys(ca.Issue(t, "", "127.0.0.1")) + "}"
	one, two, front := openDesk(t, policy+"\n", secure), openDesk(t, policy+"\n", secure), testkit.FreeAddr(t)
	checked := func(d *desk) string { return d.addr + " port " + strings.TrimPrefix(d.url, "https://127.0.0.1:") }

	_, rest, _ := strings.Cut(contentOf(t, filepath.Join(testkit.ModuleRoot(t), "docs", "high-availability.md")), "```haproxy\n")
	block, _, _ := strings.Cut(rest, "```")
	block = strings.NewReplacer("10.0.0.5:23", front, "/etc/haproxy/ca.pem", ca.CertFile,
		"10.0.0.11:2323 port 9250", checked(one), "10.0.0.12:2323 port 9250", checked(two)).Replace(block)
	if strings.Count(block, "127.0.0.1:") != 3 || strings.Contains(block, " 10.") {
		t.Fatalf("the page's addresses have changed:\n%s", block)
	}
	path := filepath.Join(t.TempDir(), "haproxy.cfg")
	writeFile(t, path, block)
	output := background(t, haproxy, "-db", "-f", path)
	var first net.Conn
	testkit.Eventually(t, "HAProxy to listen", func() bool {
		if strings.Contains(output(), "ALERT") {
			t.Fatal(output())
		}
		first, _ = net.Dial("tcp", front)
		return first != nil
	})
	defer first.Close()
	testkit.Eventually(t, "a proxy to log the terminal's own address", func() bool {
		return strings.Contains(one.log()+two.log(), fmt.Sprintf(`"client":%q`, first.LocalAddr()))
	})
	if strings.Contains(output(), "WARNING") {
		t.Error(output())
	}

	race(t, 10, front)
	wantDevices(t, h, 10)
	testkit.Eventually(t, "both proxies to have sessions", func() bool {
		a, b := len(one.events("startup")), len(two.events("startup"))
		return a > 0 && b > 0 && a+b == 10
	})
	lost := len(one.events("startup"))
	one.stop(syscall.SIGTERM)
	race(t, lost, front)
	wantDevices(t, h, 10)
}
