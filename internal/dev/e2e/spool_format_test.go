package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestSecondJobHasTheFormatOfTheFirst(t *testing.T) {
	t.Parallel()
	dir, text := t.TempDir(), testkit.Hex(strings.Repeat("C1", 200)+strings.Repeat("15C2", 67))
	p, l := spooling(t, dir)
	l.beginJob("PRT01", append(testkit.Hex("2bd1070500fc005401 2bd206404a402fd0 2bd2041500b4"), text...))
	l.endJob()
	l.printRecord(decode.OpPrint, decode.FirstOfChain, text)
	l.endJob()
	p.wait("printer.job", 2).want(t, "pages", "1")

	raws, pdfs := spooled(dir, "scs"), spooled(dir, "pdf")
	want := contentOf(t, pdfs[0])
	if contentOf(t, pdfs[1]) != want {
		t.Error("the two jobs' PDFs differ")
	}
	for _, raw := range raws {
		if r := run(t, dir, "render", raw, "-o", "again.pdf"); r.stderr != "" || contentOf(t, filepath.Join(dir, "again.pdf")) != want {
			t.Errorf("%s is rendered otherwise later: %+v", raw, r)
		}
		writeFile(t, strings.TrimSuffix(raw, "scs")+"json", "{")
		if r := run(t, dir, "render", raw); r.code != 0 || !strings.Contains(r.stderr, "does not read as a sidecar") {
			t.Errorf("with a damaged sidecar: %+v", r)
		}
	}
}

func TestJobsInTheirCodePage(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		ccsid                         int
		codepage, job, want, problems string
	}{
		{1399, "1027", "2bfd0601000000c0 0E 4562 4566 48E7 0F", "日本語", ""},
		{930, "290", "0E 4562 0F 81", "日ｱ", ""},
		{37, "1153", "BA CE 84 B7", "Łódź", ""},
		{37, "1154", "dc9eac", "Пот", ""},
		{37, "1166", "C1", "A", "CODEPAGE 1166 is not supported"},
	} {
		h, dir := listen(t), t.TempDir()
		p := start(t, network(h.addr, fmt.Sprint("ccsid: ", c.ccsid), "", fmt.Sprintf("spool: {dir: %q, formats: txt}", dir)))
		l := h.connect(t, p.addr)
		l.negotiate(printer, sendAll, is("DEVNAME", "PRT01", "CODEPAGE", c.codepage))
		l.printRecord(decode.OpPrint, decode.FirstOfChain, testkit.Hex(c.job))
		l.endJob()
		later := func() result { return run(t, dir, "render", spooled(dir, "scs")[0]) }
		for _, told := range []string{p.wait("printer.job", 1).get("problems"), later().stderr} {
			if (told == "") != (c.problems == "") || !strings.Contains(told, c.problems) {
				t.Errorf("CODEPAGE %s: the problems are %q", c.codepage, told)
			}
		}
		if got := onlySpooled(t, dir, "txt"); strings.Join(strings.Fields(got), "") != c.want || later().stdout != got {
			t.Errorf("CODEPAGE %s: got %q, and later %q", c.codepage, got, later().stdout)
		}
	}
}
