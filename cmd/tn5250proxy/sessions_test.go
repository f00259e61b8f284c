package main

import (
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
)

func TestSessionTable(t *testing.T) {
	now := time.Now()
	got := sessionTable(api.Sessions{Sessions: []api.Session{
		{ID: "A", Device: "WH001", User: "\x1b[2J\t\n", Started: now.Add(-50 * time.Hour), LastActivity: now.Add(-61 * time.Minute)},
		{ID: "B", Rule: "büro\u202e", Started: now.Add(-75 * time.Second), LastActivity: now.Add(time.Second)},
	}}, now)
	const want = `SESSION  CLIENT  DEVICE  USER                   TERMINAL  RULE        HOST  AGE    IDLE
A        -       WH001   \u001b[2J\u0009\u000a  -         -           -     2d02h  1h01m
B        -       -       -                      -         büro\u202e  -     1m15s  0s
`
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestSessionTableShowsRefusals(t *testing.T) {
	got := sessionTable(api.Sessions{Sessions: []api.Session{
		{ID: "A", Refusal: &api.Refusal{Outcome: "denied", Reason: "Call\nus."}},
		{ID: "B"},
	}}, time.Now())
	const want = `SESSION  CLIENT  DEVICE  USER  TERMINAL  RULE  HOST  AGE  IDLE  REFUSED
A        -       -       -     -         -     -     -    -     Call\u000aus.
B        -       -       -     -         -     -     -    -     -
`
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}
