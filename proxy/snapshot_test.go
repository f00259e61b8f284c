package proxy

import (
	"bytes"
	"encoding/json"
	"os"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/accept"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// recordedHandover returns the policy and the sessions' states.
func recordedHandover(f *testing.F) (p *policy.Policy, states [][]byte) {
	recording, err := os.ReadFile("../internal/dev/e2e/testdata/handover/1.jsonl")
	for line := range bytes.Lines(recording) {
		var m handover.Message
		err = json.Unmarshal(line, &m)
		if m.Estate != nil {
			p, _ = m.Estate.Policies[0].Restore(new(policy.Policy))
		} else if m.Session != nil {
			states = append(states, m.Session.State)
		}
	}
	if p == nil || states == nil {
		f.Fatalf("the recording is incomplete (%v)", err)
	}
	return p, states
}

// FuzzHandover wants a session's state to be refused, or else to make a session that can
// relay and move again. Random bytes are seldom JSON, so one of its numbers is replaced too.
func FuzzHandover(f *testing.F) {
	p, states := recordedHandover(f)
	for i, state := range states {
		f.Add(state, uint8(i), int64(37), testkit.Hex("000f12a0000004000005 0412AABBCC ffef fffa2701fff0"), testkit.Hex("000d12a0000004000003 0502F1 ffef"))
	}
	server, err := newServer(Config{Policy: p}, nil)
	if err != nil {
		f.Fatal(err)
	}
	f.Cleanup(server.Close)
	numbers := regexp.MustCompile(`[:,[](-?\d+)[,\]}]`)
	f.Fuzz(func(t *testing.T, state []byte, nth uint8, number int64, fromHost, fromClient []byte) {
		if all := numbers.FindAllSubmatchIndex(state, -1); int(nth) < len(all) {
			state = slices.Concat(state[:all[nth][2]], strconv.AppendInt(nil, number, 10), state[all[nth][3]:])
		}
		var from snapshot
		if len(fromHost) == 0 || len(fromClient) == 0 || json.Unmarshal(state, &from) != nil { // no read is empty
			return
		}
		s := server.newSession("FUZZED", time.Now(), accept.Binding{Policy: p})
		s.slot = server.shared.Slots.Slot()
		s.access = server.shared.Access(s.ID())
		if s.restore(&from) != nil {
			return
		}
		s.step(func(now time.Time, out *rewrite.Output) { s.take(now, decode.Host, fromHost, out) })
		s.step(func(now time.Time, out *rewrite.Output) { s.take(now, decode.Client, fromClient, out) })
		s.mu.Lock()
		defer s.mu.Unlock()
		if in := s.inspection.Load(); in != nil {
			in.repaint(nil)
		}
		if s.filter.Settled() {
			if _, err := s.snapshot(); err != nil {
				t.Errorf("it cannot move again: %v", err)
			}
		}
	})
}
