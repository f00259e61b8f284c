package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

func TestRulesForPrintJobsOutlastAReloadAndAnUpgrade(t *testing.T) {
	t.Parallel()
	for _, trial := range []string{"trial: false\n", "trial: true\n"} {
		h, dir := listen(t), t.TempDir()
		outbox := filepath.Join(t.TempDir(), "outbox")
		// The copy fails until the outbox exists.
		spool := fmt.Sprintf("%sspool: {dir: %q, on_job: [cp, '{txt}', '%s/{host}-{device}']}\n", trial, dir, outbox)
		d := openDesk(t, config(h.addr, spool+"rules: [{match: {device: PAY*}, spool: false}]")+"\n", "")
		secret, office := h.connect(t, d.addr), h.connect(t, d.addr)
		secret.beginJob("PAY01", simhost.TextJob("WAGES"))
		secret.endJob()
		d.wait("printer.job", 1).want(t, "device", "PAY01", "files", "", "lost", "")
		office.beginJob("PRT01", simhost.TextJob("INVOICE 17"))
		office.endJob()
		failure := d.wait("spool.on_job", 1)
		failure.want(t, "outcome", "failed", "exit_status", "1", "level", "warn")
		failure.mentions(t, "outbox")

		// Another rule now has the place, and so the name, of the one that the printer began under.
		writeFile(t, d.path, config(h.addr, spool+"rules: [{match: {device: PRT*}}]\n"+d.section))
		d.wait("policy.reload", 1)
		d.wait("spool.on_job", 2).want(t, "outcome", "failed")
		secret.printRecord(decode.OpPrint, decode.FirstOfChain, simhost.TextJob("WAGES"))
		secret.endJob()
		d.wait("printer.job", 3).want(t, "files", "")

		old := d.process().Pid
		d.upgrade()
		awaitExit(t, old)
		secret.printRecord(decode.OpPrint, decode.FirstOfChain, simhost.TextJob("WAGES"))
		secret.endJob()
		d.wait("printer.job", 4).want(t, "files", "")
		d.wait("spool.on_job", 3).want(t, "outcome", "failed", "try", "1")
		if err := os.Mkdir(outbox, 0o700); err != nil {
			t.Fatal(err)
		}
		d.signal(syscall.SIGHUP)
		d.wait("spool.on_job", 4).want(t, "outcome", "done")
		copied := filepath.Join(outbox, sidecar(t, dir).get("host_name")+"-PRT01")
		if text := captured(t, copied); !strings.Contains(text, "INVOICE 17") {
			t.Errorf("the program copied %q", text)
		}
	}
}
