package admin

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
)

// A refusedCaller is one whole session, as a history sees it.
type refusedCaller struct{ id, client, device, reason string }

func (c refusedCaller) visit(h *History) {
	s := &decode.Session{ID: c.id, Client: c.client, Device: c.device}
	h.Observe(time.Now(), s, &decode.SessionStart{})
	h.Observe(time.Now(), s, &decode.SessionEnd{Outcome: decode.Refused, Reason: c.reason})
}

func scanner(i int) refusedCaller {
	return refusedCaller{fmt.Sprint("S", i), fmt.Sprint("10.0.0.9:", 1024+i), "SCAN9", "Retired."}
}

func TestANoisyScannerHidesNobody(t *testing.T) {
	const tries = 3 * keptEvents
	for varies, vary := range map[string]func(*refusedCaller){
		"port":   func(*refusedCaller) {},
		"name":   func(c *refusedCaller) { c.device = c.id },
		"reason": func(c *refusedCaller) { c.reason = c.id },
		"all":    func(c *refusedCaller) { c.device, c.reason = c.id, c.id },
	} {
		h := NewHistory()
		quiet := []refusedCaller{{"FAR", "10.0.0.1:1", "PC1", "Retired."}}
		if varies != "all" { // or else nothing tells the scanner from many callers at its address
			quiet = append(quiet, refusedCaller{"NEAR", "10.0.0.9:1", "PC2", "No name is free."})
		}
		for _, c := range quiet {
			c.visit(h)
		}
		for i := range tries {
			c := scanner(i)
			vary(&c)
			c.visit(h)
		}

		warnings := fmt.Sprintf("%s", h.recentWarnings(keptEvents))
		for _, c := range append(quiet, scanner(tries-1)) {
			if _, known := h.session(c.id); !known || !strings.Contains(warnings, `"`+c.id+`"`) {
				t.Errorf("a scanner that varies its %s has pushed out %s", varies, c.id)
			}
		}
		if len(h.sessions) > keptSessions || len(h.failed.sizes[sameInAll]) > keptSessions || len(h.warnings.items) > keptEvents {
			t.Errorf("varying its %s, it has left %d sessions and %d warnings", varies, len(h.sessions), len(h.warnings.items))
		}
	}
}

func TestAFullHistoryFoldsRepeatsAndForgetsTheOldest(t *testing.T) {
	h := NewHistory()
	for i := range keptSessions {
		refusedCaller{id: fmt.Sprint(i), client: fmt.Sprintf("10.1.%d.%d:1", i/256, i%256)}.visit(h)
	}
	for i := range 100 {
		scanner(i).visit(h)
	}
	refusedCaller{"NEAR", "10.0.0.9:1", "PC2", "Retired."}.visit(h)

	next := NewHistory()
	next.Import(h.Export())
	scanner(100).visit(h)
	next.Import(h.Export())
	if rest := h.Export(); rest != nil {
		t.Errorf("%s is told twice", rest)
	}
	for _, h := range []*History{h, next} {
		all := h.endedSessions(&h.failed)
		ids := func(sessions ...api.Session) (ids []string) {
			for _, s := range sessions {
				ids = append(ids, s.ID)
			}
			return ids
		}
		if got := ids(all[0], all[1], all[2], all[len(all)-1]); !slices.Equal(got, []string{"S100", "NEAR", "499", "2"}) {
			t.Errorf("got %v", got)
		}
		if s := all[0]; s.Repeats != 100 || len(s.RepeatIDs) != keptIDs || !slices.Contains(namesOf(s), "S99") {
			t.Errorf("got %+v", s)
		}
	}
}

// BenchmarkRefusal is all that a refusal costs a history that is full.
func BenchmarkRefusal(b *testing.B) {
	h := NewHistory()
	for i := 0; b.Loop(); i++ {
		c := scanner(i)
		c.device = c.id
		c.visit(h)
	}
}
