package rewrite_test

import (
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// TestRecordedPeersInLockStep replays each trace with peers that say nothing
// until they have heard what they heard in the recording.
func TestRecordedPeersInLockStep(t *testing.T) {
	for _, rule := range []string{`device: "WH{1..99}"`, `set: {IBMCURLIB: LIB}`, `password: substitute`} {
		for _, trace := range testkit.Traces(t) {
			t.Run(rule+"/"+trace.Name, func(t *testing.T) {
				replay(newScript(t, "[{"+rule+"}]"), trace.Steps, strings.HasPrefix(rule, "set"))
			})
		}
	}
}

func replay(s *script, steps []testkit.Step, needsKind bool) {
	// A recording that stops short of the terminal type leaves the proxy's question open.
	var allowed time.Duration
	if needsKind && !strings.Contains(string(testkit.Stream(steps, false)), willTerminal) {
		allowed = 2 * time.Second
	}
	steps = steps[:min(len(steps), 24)] // the opening

	// play takes one peer as far as what it has heard allows.
	play := func(next *int, host bool, heard *[]byte, say func(string)) (moved bool) {
		for ; *next < len(steps) && heardAll(*heard, testkit.Stream(steps[:*next], !host)); *next++ {
			moved = true
			if steps[*next].FromHost == host {
				say(string(steps[*next].Data))
			}
		}
		return moved
	}
	// A recorded host that was told WONT has no SEND for the proxy's WILL.
	lacksSend := !cues(testkit.Stream(steps, true))[sendEnviron[:4]]
	for host, client := 0, 0; host < len(steps) || client < len(steps); {
		switch {
		case s.out.Refusal != nil:
			s.Fatalf("refused: %+v", s.out.Refusal)
		case lacksSend && strings.Contains(string(s.out.ToHost), willEnviron):
			s.host(sendEnviron)
			lacksSend = false
		case play(&host, true, &s.out.ToHost, s.host), play(&client, false, &s.out.ToClient, s.client):
		case allowed == 0:
			s.Fatalf("the host is stuck at step %d and the client at step %d", host, client)
		default:
			allowed -= rewrite.TickInterval
			s.n.Tick(&s.out)
		}
	}
}

func heardAll(heard, said []byte) bool {
	got := cues(heard)
	for cue := range cues(said) {
		if !got[cue] {
			return false
		}
	}
	return true
}

// cues returns the commands in a stream that a peer may be waiting for.
func cues(stream []byte) map[string]bool {
	set := map[string]bool{}
	for t := range new(decode.Scanner).Scan(stream) {
		switch raw := string(t.Raw); {
		case raw == wontEnviron:
			set[willEnviron] = true // any answer will do
		case t.Type == decode.TokenNegotiation, t.Type == decode.TokenSubnegotiation:
			set[raw[:min(len(raw), 4)]] = true
		}
	}
	return set
}
