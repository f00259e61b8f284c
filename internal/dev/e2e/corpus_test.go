package e2e

import (
	"bytes"
	"errors"
	"slices"
	"sync"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestTracesArriveUnchanged(t *testing.T) {
	t.Parallel()
	traces := testkit.Traces(t)
	for _, policy := range []struct {
		name, rules string
		replay      func(link, []testkit.Step)
		needs       string // what the client must send for the rules to be decided
	}{
		{"no rules", "", link.passSteps, ""},
		{"other address", "rules: [{name: r, match: {client: 192.0.2.0/24}, device: NEVER}]", link.converse, ""},
		{"other user or device", "rules: [{name: u, match: {user: NOBODY}, deny: Never.}, {name: d, match: {device: NOTHING}, device: NEVER}]", link.converse, ""},
		{"audited", "rules: [{watch: true}]", link.passSteps, ""},
		{"a pool on trial", "trial: true\nrules: [{device: 'A{1..9}', set: {IBMCURLIB: LIB}, password: strip}]", link.passSteps, ""},
		{"a denial on trial", "trial: true\nrules: [{match: {terminal: IBM-*}, deny: Never.}, {deny: Never.}]", link.passSteps, ""},
		// Some traces never come to a terminal type. There the proxy would ask for one.
		{"other terminal", "rules: [{name: r, match: {terminal: NO-SUCH-*}, device: NEVER}]", link.converse, "\xff\xfa\x18\x00"},
	} {
		for name, cut := range map[string]func([]testkit.Step) []testkit.Step{
			"whole":  slices.Clone[[]testkit.Step],
			"bytes":  func(steps []testkit.Step) []testkit.Step { return testkit.Split(steps, 1) },
			"merged": testkit.Merge,
		} {
			t.Run(policy.name+"/"+name, func(t *testing.T) {
				t.Parallel()
				h := listen(t)
				p := start(t, config(h.addr, policy.rules))
				for _, trace := range traces {
					if !bytes.Contains(testkit.Stream(trace.Steps, false), []byte(policy.needs)) {
						continue
					}
					t.Run(trace.Name, func(t *testing.T) {
						l := h.connect(t, p.addr)
						policy.replay(l, cut(trace.Steps))
						l.finish()
					})
				}
			})
		}
	}
}

// converse replays a trace as its two sides would: each sends its next step
// once it has all that came before. Unlike passSteps, it lets the proxy hold a
// client's step until a later one, as it must while a rule is undecided.
func (l link) converse(steps []testkit.Step) {
	l.host.t.Helper()
	speak := func(p peer, isHost bool) (err error) {
		for _, s := range steps {
			if s.FromHost == isHost {
				_, err = p.Write(s.Data)
			} else {
				err = p.receive(s.Data)
			}
			if err != nil {
				p.Close() // the other side need not wait
				return err
			}
		}
		return nil
	}
	var wg sync.WaitGroup
	var hostErr error
	wg.Go(func() { hostErr = speak(l.host, true) })
	clientErr := speak(l.client, false)
	wg.Wait()
	if err := errors.Join(clientErr, hostErr); err != nil {
		l.host.t.Fatal(err)
	}
}

func TestRFC2877PrintJobIsLogged(t *testing.T) {
	t.Parallel()
	steps := testkit.ReadTrace(t, "rfc2877-print")
	p, l := relay(t, "")
	l.passSteps(steps)
	l.finish()

	p.wait("session.end", 1).want(t, "device", "DUMMYPRT", "terminal", "IBM-3812-1")
	p.wait("startup", 1).want(t, "code", "I902", "system", "ELCRTP06", "device", "DUMMYPRT")
	var records []string
	for _, e := range p.events("printer.record") {
		records = append(records, e.get("from")+" "+e.get("length"))
		e.want(t, "text", "")
	}
	want := []string{"host 223", "client 10", "host 784", "client 10", "host 515", "client 10", "host 20", "client 10", "host 17", "client 10"}
	if !slices.Equal(records, want) {
		t.Errorf("records are %q, want %q", records, want)
	}
	p.wait("printer.job", 1).want(t, "device", "DUMMYPRT", "status", "complete")
	if jobs := p.events("printer.job"); len(jobs) != 1 {
		t.Errorf("got jobs %s, want one", jobs)
	}
}
