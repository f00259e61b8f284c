package e2e

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func TestConsoleAlertsOfANamesFile(t *testing.T) {
	t.Parallel()
	disk := testkit.SmallDisk(t, 1<<20)
	_, host := simulate(t, simhost.Config{})
	d := openDesk(t, config(host, fmt.Sprintf(`leases: {file: %q}
rules: [{device: "WH{1..999}", sticky: user}]`, filepath.Join(disk.Dir, "names.db"))), "")
	b := openConsole(d, "sessions")
	disk.Fill()
	for i := 1; len(d.events("leases.file")) == 0; i++ { // the file has some room to spare
		named(t, d.addr, fmt.Sprint("USER", i), "WH").Close()
	}
	b.sees("#alerts", "Device names cannot be written down", "o space left")
	disk.Free()
	b.seesNo("#alerts", "Device names")
}

func TestAlertsOfHostsAndLimitsOutlastAnUpgrade(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{})
	dead, plain := closedPort(t), simclient.Config{}
	site := func(address, keys string) string {
		return network(address, keys, "proxy_protocol: [127.0.0.1]", "rules: [{name: floor, max_sessions: 1}]")
	}
	f := &floor{desk: openDesk(t, site(host, ""), "")}
	first := f.arrive("10.1.0.1", plain, "Sign On")
	f.awaitAlerts()
	f.arrive("10.1.0.1", plain, "limit of rule").Close()
	const limit, unreachable = "max_sessions: Clients are refused", "unreachable: Clients are refused: host main"
	f.awaitAlerts(limit)

	f.reloadWith(site(dead, ""))
	f.arrive("10.1.0.2", plain, "cannot be reached").Close()
	f.awaitAlerts(unreachable, limit)
	f.wait("session.end", 2)
	f.upgrade()
	f.awaitAlerts(unreachable, limit)
	first.Close()
	f.awaitAlerts(unreachable)
	if said := f.explanation("client", "10.1.0.2").Text; !strings.Contains(said, "cannot be reached") {
		t.Errorf("the explanation does not tell of the host:\n%s", said)
	}

	f.reloadWith(site(dead, "closed: Back at 14:00."))
	f.awaitAlerts()
	f.arrive("10.1.0.2", plain, "Back at 14:00.").Close()
	f.awaitAlerts("host main is closed")
	f.reloadWith(site(host, ""))
	f.awaitAlerts()

	f.arrive("10.1.0.2", plain, "Sign On")
	f.signal(syscall.SIGTERM)
	f.awaitAlerts("draining")
	if said := f.explanation("client", "10.1.0.3"); said.Outcome != "not_listening" {
		t.Errorf("during the drain a client would be %s", said.Outcome)
	}
}

func TestAlertsOfWhatCannotBeWritten(t *testing.T) {
	t.Parallel()
	dir, redis := t.TempDir(), testkit.StartRedis(t)
	captures := filepath.Join(dir, "captures")
	_, host := simulate(t, simhost.Config{Jobs: [][]byte{simhost.TextJob("PICK LIST")}})
	site := func(onJob string) string {
		return config(host, fmt.Sprintf(`leases: {redis: "redis://%s"}
spool: {dir: %q, on_job: [%s]}
capture: {dir: %q}
rules: [{match: {kind: display}, capture: true}]`, redis.Addr, filepath.Join(dir, "jobs"), onJob, captures))
	}
	d := openDesk(t, site(`"false"`), "")
	d.awaitAlerts()

	printer, err := simclient.Dial(patience(t), d.addr, simclient.Config{Dialect: simclient.ACSPrinter, Device: "PRT01"})
	if err != nil {
		t.Fatal(err)
	}
	defer printer.Close()
	if err := printer.WaitJobs(patience(t), 1); err != nil {
		t.Fatal(err)
	}
	d.awaitAlerts("on_job has failed for a job of PRT01")
	d.reloadWith(site(`"true"`))
	d.awaitAlerts()

	_ = os.Remove(captures) // it may not have been made yet
	writeFile(t, captures, "in the folder's way")
	emulate(t, d.addr, simclient.Config{}, "Sign On")
	d.awaitAlerts("A session could not be captured")
	if err := os.Remove(captures); err != nil {
		t.Fatal(err)
	}
	emulate(t, d.addr, simclient.Config{}, "Sign On")
	d.awaitAlerts()

	redis.Kill()
	d.awaitAlerts("Redis cannot be used")
	redis.Start()
	d.awaitAlerts()
}

func TestAlertOfAPrinterOutlastsAnUpgrade(t *testing.T) {
	t.Parallel()
	h := listen(t)
	d := openDesk(t, config(h.addr, ""), "")
	l := h.connect(t, d.addr)
	l.beginJob("PRT01", testkit.Hex("d7c1e8 15"))
	report := func(flags byte, code string) {
		r := decode.Record{Flow: decode.FlowPrinter | decode.FlowFromClient, Flags: flags, Opcode: decode.OpPrint, Extra: testkit.Hex(code)}
		l.passSteps([]testkit.Step{{Data: r.Append(nil)}})
	}
	report(decode.PrinterIntervention, "c900030247")
	const jam = "PRT01 wants attention. Paper jam."
	d.awaitAlerts(jam)
	d.upgrade()
	d.awaitAlerts(jam)
	report(decode.PrinterReady, "c900000002")
	l.endJob()
	d.awaitAlerts()
}

func TestAlertOfALogThatCannotBeWritten(t *testing.T) {
	t.Parallel()
	disk, listen, admin := testkit.SmallDisk(t, 1<<20), testkit.FreeAddr(t), testkit.FreeAddr(t)
	_, host := simulate(t, simhost.Config{})
	d := &desk{proxy: &proxy{t: t}, url: "http://" + admin, client: http.DefaultClient, tokenFile: filepath.Join(t.TempDir(), "token")}
	writeFile(t, d.tokenFile, apiBearer)
	p, err := policy.Parse("p.yaml", fmt.Appendf(nil, "hosts: {main: {address: %q}}\nlisteners: [{listen: %q}]\nadmin: {listen: %q, token_file: %q}\nlog: {file: %q}",
		host, listen, admin, d.tokenFile, filepath.Join(disk.Dir, "log")))
	if err != nil {
		t.Fatal(err)
	}
	running, err := daemon.Start(p, "test", io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = running.Stop(patience(t)) }()
	disk.Fill()
	testkit.Eventually(t, "an alert", func() bool {
		emulate(t, listen, simclient.Config{}, "Sign On").Close()
		return len(d.alerts()) > 0
	})
	d.awaitAlerts("The log cannot be written")
	disk.Free()
	d.awaitAlerts()
}
