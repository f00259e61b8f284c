package scs_test

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode/scs"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func corpus(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(testkit.NeedCorpus(t, "scs", name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestRealJobs(t *testing.T) {
	for name, ccsid := range map[string]int{"pub400-dsplibl-sbcs": 37, "pub400-dsplibl-dbcs": 1399} {
		data, page := corpus(t, name+".scs"), codePage(t, ccsid)
		r := interpret(page, data)
		if r.err != nil || r.stats != (scs.Stats{Pages: 1}) {
			t.Fatalf("%s: got %+v, %v", name, r.stats, r.err)
		}
		if p := r.pages[0]; p.Width != 0x4A40 || p.Depth != 11*scs.Inch {
			t.Errorf("%s: the page is %d by %d", name, p.Width, p.Depth)
		}
		for line := range strings.Lines(string(corpus(t, name+".contains.txt"))) {
			if line = strings.TrimRight(line, "\r\n"); !strings.Contains(r.text, line) || !strings.Contains(r.transcript, line) {
				t.Errorf("%s lacks %q:\n%s\n%s", name, line, r.text, r.transcript)
			}
		}
		sameHoweverCut(t, page, data, 1)
	}
}

func TestHostPrintTransform(t *testing.T) {
	data := corpus(t, "rfc2877-hpt.scs")
	r := interpret(nil, data)
	if !bytes.Equal(r.transparent, corpus(t, "rfc2877-hpt.pcl")) || len(r.pages) > 0 || r.transcript != "" {
		t.Errorf("got %+v, with text %q", r.stats, r.transcript)
	}
	if got := scs.DetectLanguage(r.transparent); got != scs.PCL {
		t.Errorf("the language is %q", got)
	}
	sameHoweverCut(t, nil, data, 1)
}
