//go:build unix

package e2e

import (
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
)

func TestGuidePrintJobsToPDF(t *testing.T) {
	t.Parallel()
	host := await(t, background(t, binary, "demo", "--host-only", "--listen", "127.0.0.1:0"), `listening on (\S+),`)
	listen := testkit.FreeAddr(t)
	g := newShellGuide(t, strings.NewReplacer(
		"ibmi.example.com", host, "[::]:2323", listen, ":2323", listen,
		"2026-12-21/", ".../", "20261221T081530.123Z", "...Z", "20261221T082204.518Z", "...Z", // the times in file names
	))

	printJob := func() {
		printer, err := simclient.Dial(patience(t), listen, simclient.Config{Dialect: simclient.ACSPrinter, Device: "PRT01"})
		if err != nil {
			t.Fatal(err)
		}
		defer printer.Close()
		if err := printer.WaitJobs(patience(t), 1); err != nil {
			t.Fatal(err)
		}
		if err := printer.Leave(patience(t)); err != nil {
			t.Fatal(err)
		}
	}
	g.before = func(command string) string {
		switch command {
		case "grep printer.job events.log":
			printJob()
			g.awaitLogged(`"event":"printer.job"`, 1)
		case "grep spool.on_job events.log":
			printJob()
			g.awaitLogged(`"event":"spool.on_job"`, 1)
		}
		return command
	}
	g.follow("print-to-pdf.md")

	// Both PDFs are in the host's code page: one by --ccsid, and the other by the policy.
	testkit.NeedProgram(t, "pdftotext")
	for _, pdf := range []string{"pick-list.pdf", "outbox/*.pdf"} {
		if text := g.inShell("pdftotext -enc UTF-8 -layout " + pdf + " -"); !strings.Contains(text, "Müller GmbH, Köln") {
			t.Errorf("%s has:\n%s", pdf, text)
		}
	}
}
