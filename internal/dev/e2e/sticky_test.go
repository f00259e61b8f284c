package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// named connects a user's display, and checks the device that the host shows it.
func named(t *testing.T, addr, user, device string) *simclient.Conn {
	t.Helper()
	c := emulate(t, addr, simclient.Config{Dialect: simclient.TN5250, Vars: []simclient.Var{{Name: "USER", Value: user}}}, "Sign On")
	if !strings.Contains(c.Screen(), device) {
		t.Fatalf("%s did not get %s:\n%s", user, device, c.Screen())
	}
	return c
}

func TestStickyNames(t *testing.T) {
	t.Parallel()
	_, addr := simulate(t, simhost.Config{Busy: []string{"WH1"}})
	p := start(t, config(addr, `rules: [{device: "WH{1..4}", sticky: user}]`))
	for i, visit := range [][2]string{
		{"ANNA", "WH2"}, {"BERT", "WH3"}, {"anna", "WH2"}, {"CARL", "WH4"},
		{"DORA", "WH3"}, // on loan, since the fresh name is busy and BERT's is the longest unused
		{"ANNA", "WH2"}, {"BERT", "WH3"}, {"CARL", "WH4"},
	} {
		named(t, p.addr, visit[0], visit[1]).Close()
		p.wait("session.end", i+1)
	}
}

func TestStickyNamesSurviveKill(t *testing.T) {
	t.Parallel()
	host, addr := simulate(t, simhost.Config{})
	dir := t.TempDir()
	path := filepath.Join(dir, "policy.yaml")
	writeFile(t, path, config(addr, "leases: {file: names.db}\n"+`rules: [{device: "WH{1..9}", sticky: user}]`))

	log, err := os.Create(filepath.Join(dir, "log"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	doomed := command(t.Context(), t, dir, "run", "--config", path)
	doomed.Stderr = log
	if err := doomed.Start(); err != nil {
		t.Fatal(err)
	}
	var listening string
	testkit.Eventually(t, "a listener", func() bool {
		text, _ := os.ReadFile(log.Name())
		_, rest, _ := strings.Cut(string(text), `"address":"`)
		var ok bool
		listening, _, ok = strings.Cut(rest, `"`)
		return ok
	})
	if r := run(t, dir, "run", "--config", path); r.code != 1 || !strings.Contains(r.stderr, "names.db is in use by another process") {
		t.Errorf("a second proxy gave %+v", r)
	}
	for i := 1; i <= 4; i++ {
		named(t, listening, fmt.Sprint("U", i), fmt.Sprint("WH", i))
	}
	_ = doomed.Process.Kill()
	_ = doomed.Wait() // it reports the signal

	for newcomer := 5; newcomer <= 6; newcomer++ { // after the kill, then after a clean stop
		if err := host.WaitOpen(patience(t), 0); err != nil {
			t.Fatal(err)
		}
		p := startArgs(t, "run", "--config", path)
		for i := newcomer; i >= 1; i-- {
			named(t, p.addr, fmt.Sprint("U", i), fmt.Sprint("WH", i))
		}
		p.stop(syscall.SIGTERM)
	}
}

func TestUnfitLeaseFileStopsTheStart(t *testing.T) {
	t.Parallel()
	sound, err := os.ReadFile("../../lease/boltstore/testdata/v1.db")
	if err != nil {
		t.Fatal(err)
	}
	for want, content := range map[string]string{
		"names.db is not a lease file": "client,device\n",
		"names.db is damaged":          string(sound[:4*4096]),
		"by a newer tn5250proxy":       strings.ReplaceAll(string(sound), "version1", "version2"),
	} {
		dir := t.TempDir()
		writeFile(t, filepath.Join(dir, "names.db"), content)
		writeFile(t, filepath.Join(dir, "policy.yaml"), config("127.0.0.1:1", "leases: {file: names.db}"))
		if r := run(t, dir, "run", "--config", "policy.yaml"); r.code != 1 || !strings.Contains(r.stderr, want) {
			t.Errorf("got %+v, want %q", r, want)
		}
		if after, _ := os.ReadFile(filepath.Join(dir, "names.db")); string(after) != content {
			t.Errorf("%s: the file was changed", want)
		}
	}
}

func TestChangeOfLeaseFileNeedsARestart(t *testing.T) {
	t.Parallel()
	p := start(t, config("127.0.0.1:1", ""))
	writeFile(t, p.path, config("127.0.0.1:1", "leases: {file: names.db}"))
	p.wait("policy.reload", 1).mentions(t, "leases.file changed")
}

func TestTakeover(t *testing.T) {
	t.Parallel()
	host, addr := simulate(t, simhost.Config{})
	p := start(t, config(addr, `rules:
  - {match: {user: SHARED}, device: "PC{1..2}", sticky: true}
  - {device: "WH{1..2}", sticky: true, takeover: true}`))
	named(t, p.addr, "SHARED", "PC1")
	named(t, p.addr, "SHARED", "PC2")
	for i := range 3 { // each is left open and silent, like a terminal without power
		named(t, p.addr, "ANNA", "WH1")
		if i > 0 {
			p.wait("session.end", i).mentions(t, "connected again", "took over device WH1")
		}
	}
	if err := host.WaitOpen(patience(t), 3); err != nil {
		t.Fatal(err)
	}
	for _, s := range host.Sessions() {
		if len(s.Collisions) > 0 {
			t.Errorf("the host saw a collision: %+v", s)
		}
	}
}

func TestStickyByCertificate(t *testing.T) {
	t.Parallel()
	ca := testkit.NewAuthority(t)
	_, host := simulate(t, simhost.Config{})
	keys := fmt.Sprintf("tls: {%s, client_ca: %q}", pairKeys(ca.Issue(t, "", "127.0.0.1")), ca.CertFile)
	p := start(t, network(host, "", keys, `rules: [{device: "WH{1..4}", sticky: cert}]`))
	for i, visit := range [][2]string{{"dock07", "WH1"}, {"dock08", "WH2"}, {"DOCK08", "WH2"}, {"dock07", "WH1"}} {
		renewed := ca.Issue(t, visit[0]).Certificate
		named(t, throughTLS(t, p.addr, trusting(ca, renewed)), "ANNA", visit[1]).Close()
		p.wait("session.end", i+1)
	}
}

func TestStickyWithinADeviceMap(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{})
	p, path := startMapped(t, host, "sticky: user", "client,device\n127.0.0.1,DESK1\n127.0.0.1,DESK2\n")
	for i, visit := range [][2]string{{"ANNA", "DESK1"}, {"BERT", "DESK2"}, {"BERT", "DESK2"}, {"ANNA", "DESK1"}} {
		named(t, p.addr, visit[0], visit[1]).Close()
		p.wait("session.end", i+1)
	}
	writeFile(t, path, "client,device\n127.0.0.1,DESK3\n127.0.0.1,DESK2\n127.0.0.2,DESK1\n")
	p.wait("policy.reload", 1).want(t, "ok", "true")
	named(t, p.addr, "BERT", "DESK2")
	named(t, p.addr, "ANNA", "DESK3") // the map outranks what is remembered
}
