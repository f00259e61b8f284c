package e2e

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

const stickyRule = `rules: [{match: {kind: display}, device: "WH{1..9}", sticky: user}]`

// makeSite fills dir with what a site stores: the policies under testdata/site,
// which use every key, and the files that the binary makes.
func makeSite(t *testing.T, dir string) {
	t.Helper()
	dir, _ = filepath.Abs(dir)
	if err := os.CopyFS(dir, os.DirFS(filepath.Join("testdata", "site"))); err != nil {
		t.Fatal(err)
	}
	_, host := simulate(t, simhost.Config{Users: map[string]string{"BOB": "SECRET"}, Jobs: [][]byte{testkit.Hex(inEBCDIC(t, "INVOICE 1"))}})
	visit := func(policy string) {
		p := start(t, config(host, policy))
		named(t, p.addr, "ANNA", "WH1").Close()
		signOnAsBob(t, p.addr).Close()
		printer, err := simclient.Dial(patience(t), p.addr, simclient.Config{Dialect: simclient.ACSPrinter, Device: "PRT1"})
		if err != nil || printer.WaitJobs(patience(t), 1) != nil {
			t.Fatal("the printer got no job")
		}
		printer.Close()
		p.wait("session.end", 3)
		p.stop(syscall.SIGTERM)
	}
	visit(strings.Replace(stickyRule, "user}", "user, capture: true}", 1) +
		fmt.Sprintf("\nleases: {file: %[1]s/names.db}\nspool: {dir: %[1]s/spool}\ncapture: {dir: %[1]s/captures}", dir))

	server := testkit.StartRedis(t)
	visit(stickyRule + "\nleases: {redis: 'redis://" + server.Addr + "'}")
	writeFile(t, filepath.Join(dir, "redis.jsonl"), dumpRedis(t, server))
}

// dumpRedis returns the commands that make a server's lasting keys, one to a line.
func dumpRedis(t *testing.T, server *testkit.Redis) (dump string) {
	client, ctx := redis.NewClient(&redis.Options{Addr: server.Addr}), t.Context()
	defer client.Close()
	for _, key := range client.Keys(ctx, "*").Val() {
		for field, value := range client.HGetAll(ctx, key).Val() {
			dump += string(mustJSON(t, []string{"HSET", key, field, value})) + "\n"
		}
		for _, z := range client.ZRangeWithScores(ctx, key, 0, -1).Val() {
			dump += string(mustJSON(t, []string{"ZADD", key, fmt.Sprint(z.Score), fmt.Sprint(z.Member)})) + "\n"
		}
	}
	return dump
}

// addPolicy notes what each policy in dir makes of some clients.
func (f facts) addPolicy(t *testing.T, dir string) {
	ca := testkit.NewAuthority(t)
	own := ca.Issue(t, "proxy", "127.0.0.1")
	for name, text := range map[string]string{
		"ca.pem": contentOf(t, ca.CertFile), "proxy.pem": contentOf(t, own.CertFile), "proxy.key": contentOf(t, own.KeyFile),
		"secret": apiBearer, "password": "RIGHT",
	} {
		writeFile(t, filepath.Join(dir, name), text)
	}
	policies, _ := filepath.Glob(filepath.Join(dir, "*.yaml"))
	for _, path := range policies {
		name := filepath.Base(path)
		for _, client := range []string{
			"10.1.0.7", "10.1.0.8 --terminal IBM-3812-1", "10.2.0.50", "10.3.4.17 --user anna --device own --var IBMPROGRAM=X",
			"10.9.9.9",
		} {
			explain := command(patience(t), t, dir, strings.Fields("explain --config "+name+" --client "+client)...)
			explain.Env = append(explain.Env, "KIOSK_PASSWORD=RIGHT")
			answer, err := explain.CombinedOutput()
			if err != nil {
				t.Fatalf("%s no longer loads: %v\n%s", name, err, answer)
			}
			for line := range strings.Lines(string(answer)) {
				if strings.HasPrefix(line, "  ") && !strings.Contains(line, " no: ") {
					words := strings.Fields(line)
					f.add("%s gives %s: %s", name, client, strings.Join(words[:min(len(words), 2)], " "))
				}
			}
		}
	}
}

func (f facts) addLeaseFile(t *testing.T, dir string) {
	f.addNames(t, fmt.Sprintf("{file: %s/names.db}", dir))
}

func (f facts) addRedis(t *testing.T, dir string) {
	server := testkit.StartRedis(t)
	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	defer client.Close()
	for line := range strings.Lines(contentOf(t, filepath.Join(dir, "redis.jsonl"))) {
		var w [4]string
		if err := json.Unmarshal([]byte(line), &w); err != nil {
			t.Fatal(err)
		}
		if err := client.Do(t.Context(), w[0], w[1], w[2], w[3]).Err(); err != nil {
			t.Fatal(err)
		}
	}
	f.addNames(t, "{redis: 'redis://"+server.Addr+"'}")
}

// addNames notes what a store lists, and checks that it goes on from there.
func (f facts) addNames(t *testing.T, leases string) {
	_, host := simulate(t, simhost.Config{})
	d := openDesk(t, config(host, stickyRule+"\nleases: "+leases), "")
	for _, n := range fromAPI[api.Names](d, "GET /api/names").Names {
		f.add("%s on %s is %s for %s since %d", n.Name, n.Host, n.State, n.Owner, n.Since.UnixMilli())
	}
	named(t, d.addr, "CARL", "WH3")
	named(t, d.addr, "BOB", "WH2")
}

func (f facts) addSpool(t *testing.T, dir string) {
	d := openDesk(t, config(closedPort(t), fmt.Sprintf("spool: {dir: %s/spool}", dir)), "")
	f.addJSON("jobs", []byte(d.expect(200, "GET /api/jobs").body), byValue)
	for _, job := range fromAPI[api.Jobs](d, "GET /api/jobs").Jobs {
		for _, file := range job.Downloads {
			f.add("%s has SHA-256 %x", file.URL, sha256.Sum256([]byte(d.expect(200, "GET "+file.URL).body)))
		}
	}
	for _, raw := range spooled(filepath.Join(dir, "spool"), "scs") {
		f.add("%s reads %q", filepath.Base(raw), run(t, dir, "render", raw).stdout)
	}
}

func (f facts) addCaptures(t *testing.T, dir string) {
	paths, _ := filepath.Glob(filepath.Join(dir, "captures", "*.pcapng"))
	output := dissect(t, append(paths, "--json", "--screens")...)
	for _, e := range eventsIn(t, output, "session.start", "environ", "startup", "screen", "input", "session.end") {
		f.addJSON(e.get("ts")+" "+e.get("event"), mustJSON(t, e), byValue)
	}
}
