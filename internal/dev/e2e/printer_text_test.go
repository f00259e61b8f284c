package e2e

import (
	"fmt"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestPrinterTextIsInTheSessionsCodePage(t *testing.T) {
	t.Parallel()
	for codepage, want := range map[string]string{"37": "#1", "280": "£1"} {
		t.Run(codepage, func(t *testing.T) {
			t.Parallel()
			host := listen(t)
			p := start(t, config(host.addr, "log: {printer_text: false}"))
			l := host.connect(t, p.addr)
			l.negotiate("IBM-3812-1", sendAll, is("DEVNAME", "PRT1", "CODEPAGE", codepage))
			job := func() {
				for _, record := range []string{"0012 12A0 0101 0A 10 0001 000000000000 7BF1", "0011 12A0 0101 0A 08 0001 000000000000 00"} {
					l.passSteps([]testkit.Step{{FromHost: true, Data: testkit.Hex(record + " FFEF")}})
				}
			}

			for i, text := range []string{"", want, ""} {
				job()
				p.wait("printer.job", i+1)
				p.wait("printer.record", 2*i+1).want(t, "text", text)
				writeFile(t, p.path, config(host.addr, fmt.Sprintf("log: {printer_text: %t}", i == 0)))
				if i < 2 {
					p.wait("policy.reload", i+1).want(t, "ok", "true", "restart", "")
				}
			}
		})
	}
}
