package htmlview

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
)

func TestFullPageKeepsFindingsAndNames(t *testing.T) {
	p := New("")
	p.limits = limits{bytes: 1 << 20, sessions: 1, events: 4}
	for _, id := range []string{"cut", "omitted"} {
		s := &decode.Session{ID: id}
		for range 100 {
			p.Observe(time.Now(), s, &decode.DisplayRecord{From: decode.Client, Flags: decode.DisplayError})
		}
		p.Observe(time.Now(), s, &audit.Failure{User: "LATE", Code: "CPF1107"})
		p.Observe(time.Now(), s, &decode.SessionEnd{})
	}
	p.Conclude(nil, nil)
	var out strings.Builder
	if _, err := p.WriteTo(&out); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{`"detail":"CPF1107 for user LATE"`, `"users":["LATE"]`, "A sign-on failed (2 sessions)", "only the start of 1 session"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("the page lacks %s", want)
		}
	}
	if n := strings.Count(out.String(), "The terminal rejects"); n != p.limits.events {
		t.Errorf("the page has %d lines that repeat, not %d", n, p.limits.events)
	}
}

func TestPageNamesEachZone(t *testing.T) {
	p := New("")
	for _, zone := range []*time.Location{time.FixedZone("CET", 3600), time.FixedZone("CEST", 7200), time.FixedZone("-0330", -12600), time.UTC} {
		p.Observe(time.Now().In(zone), &decode.Session{ID: "1"}, &decode.SessionStart{})
	}
	p.Conclude(nil, nil)
	if want := []string{"CEST (UTC+02:00)", "CET (UTC+01:00)", "UTC", "UTC-03:30"}; !slices.Equal(p.report.Zones, want) {
		t.Errorf("got %q, want %q", p.report.Zones, want)
	}
}
