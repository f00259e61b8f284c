package signon

import (
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

func TestAcceptanceOutlastsTheProcessButNotAStop(t *testing.T) {
	t.Setenv("KIOSK_PW", "right")
	p, err := policy.Parse("p.yaml", []byte(`
hosts: {h: {address: h, password_level: 2}}
listeners: {listen: "127.0.0.1:0"}
rules: {match: {client: 127.0.0.1}, signon: {user: KIOSK, password_env: KIOSK_PW}}`))
	if err != nil {
		t.Fatal(err)
	}
	begin := func(store lease.Notebook) *Keeper {
		k := NewKeeper(store, nil)
		k.SetPolicy(p)
		t.Cleanup(k.Close)
		return k
	}
	// stops reports whether these verdicts stop the password.
	stops := func(k *Keeper, verdicts ...*rewrite.Verdict) bool {
		for _, verdict := range verdicts {
			g := k.Guard(p.Hosts["h"])
			if g.Begin(p.Rules[0].SignOn) != nil || g.End(verdict) != nil {
				return true
			}
		}
		return false
	}
	store := new(lease.Table)
	first := begin(store)
	if stops(first, &rewrite.Verdict{Accepted: true}) || stops(begin(store), nil, nil, nil) {
		t.Error("after a restart, attempts without a verdict stopped an accepted password")
	}
	upgraded := begin(new(lease.Table))
	upgraded.Merge(first.Snapshot())
	if stops(upgraded, nil, nil, nil) {
		t.Error("after an upgrade, attempts without a verdict stopped an accepted password")
	}
	if !stops(first, &rewrite.Verdict{}) || first.Allow(t.Context(), "h", "KIOSK") != nil {
		t.Fatal("a rejection did not stop the password")
	}
	if !stops(begin(store), nil, nil) {
		t.Error("an acceptance from before the rejection still counts")
	}
}
