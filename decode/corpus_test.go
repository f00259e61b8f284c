package decode_test

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestCorpusDecodesHoweverItIsCut(t *testing.T) {
	for _, trace := range testkit.Traces(t) {
		t.Run(trace.Name, func(t *testing.T) {
			tr := playEveryWay(t, trace.Steps)
			rng := rand.New(rand.NewPCG(5250, 1))
			for range 10 {
				sameTranscript(t, "cut at random", tr, play(cutAtRandom(rng, trace.Steps)))
			}

			faults := tr.only("decode.error")
			if strings.HasPrefix(trace.Name, "other-") {
				if len(faults) > 2 || tr.session.Kind != decode.Other {
					t.Errorf("not 5250, but got kind %v and faults %q", tr.session.Kind, faults)
				}
			} else if len(faults) > 0 || len(tr.lines) == 0 {
				t.Errorf("got %d events, with faults %q", len(tr.lines), faults)
			}
		})
	}
}

func cutAtRandom(rng *rand.Rand, steps []testkit.Step) []testkit.Step {
	var out []testkit.Step
	for _, s := range testkit.Merge(steps) {
		for p := s.Data; len(p) > 0; {
			n := 1 + rng.IntN(min(len(p), 1<<rng.IntN(11)))
			out, p = append(out, testkit.Step{FromHost: s.FromHost, Data: p[:n]}), p[n:]
		}
	}
	return out
}

func TestRFC2877PrintJob(t *testing.T) {
	const reply = "printer.record client 10 print-complete []"
	tr := play(testkit.ReadTrace(t, "rfc2877-print"))
	wantLines(t, tr.only("startup", "printer"),
		`startup I902 ELCRTP06 "DUMMYPRT": session started`,
		"printer.record host 223 print [first-of-chain last-of-chain]", reply,
		"printer.record host 784 print [first-of-chain]", reply,
		"printer.record host 515 print []", reply,
		"printer.record host 20 print []", reply,
		"printer.record host 17 print [last-of-chain]",
		`printer.job "DUMMYPRT" 5 records 1478 bytes complete`, reply,
	)
}

func TestCorpusFindings(t *testing.T) {
	for _, tt := range []struct{ trace, event, want string }{
		{"rfc2877-autosignon-clear", "environ ", "USER=DUMMYUSR IBMRSEED= IBMSUBSPW=clear"},
		{"rfc2877-autosignon-des", "environ ", "IBMSUBSPW=des"},
		{"rfc2877-devname", "terminal", "IBM-5555-C01"},
		{"rfc2877-printer-8902", "startup", "device not available"},
		{"rfc2877-printer-scs", "printer.job", "complete"},
		{"pub400-print-scs", "printer.job", "complete"},
		{"assembled-print-dbcs", "printer.job", "complete"},
		{"assembled-collision", "device.collision", `MYDEVICE1 -> "MYDEVICE2"`},
		{"display-collision-8902", "startup", "8902"},
		{"display-startup-i902", "startup", "QPADEV001P"},
	} {
		got := play(testkit.ReadTrace(t, tt.trace)).only(tt.event)
		if len(got) != 1 || !strings.Contains(got[0], tt.want) {
			t.Errorf("%s: got %q, want one event with %q", tt.trace, got, tt.want)
		}
	}
}
