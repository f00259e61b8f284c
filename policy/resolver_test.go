package policy

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
)

func TestMapByHostName(t *testing.T) {
	p, problems := loadWithMap(t, "- {device_map: m.csv}\n- {device: SPARE}", "client,device\nDock.Example.,DOCK\ngone,GONE\n10.0.0.3,FIXED\ntwin,TWIN\n")
	if len(problems) > 0 {
		t.Fatal(problems)
	}
	zone, away := map[string]string{"dock.example": "10.0.0.1", "twin": "10.0.0.3"}, false
	r := Resolver{Lookup: func(_ context.Context, name string) ([]netip.Addr, error) {
		if addr, found := zone[strings.TrimSuffix(name, ".")]; found && !away {
			return []netip.Addr{netip.MustParseAddr("::ffff:" + addr)}, nil
		}
		return nil, &net.DNSError{IsNotFound: !away}
	}}
	// gives checks the names of the clients from 10.0.0.1 on.
	gives := func(want ...string) {
		t.Helper()
		for i, name := range want {
			f := facts(fmt.Sprint("10.0.0.", i+1))
			rule, _ := p.Match(f)
			if pool, err := rule.Pool(f); err != nil || pool.String() != name {
				t.Errorf("%v gets %v (%v), want %s", f.Client, pool, err, name)
			}
		}
	}
	refresh := func(want ...string) {
		t.Helper()
		got := r.Refresh(t.Context(), p).Error()
		for _, text := range want {
			if !strings.Contains(got, text) {
				t.Errorf("no %q in\n%s", text, got)
			}
		}
	}
	gives("SPARE", "SPARE", "FIXED")
	refresh("m.csv:3:1: warning: gone matches no client for now, since there is no such host", "twin is at 10.0.0.3, which goes by line 4")
	gives("DOCK", "SPARE", "FIXED")

	zone["dock.example"] = "10.0.0.2"
	refresh()
	gives("SPARE", "DOCK")

	away = true
	refresh("keeps its last address")
	gives("SPARE", "DOCK")

	away, zone = false, nil
	refresh("dock.example. matches no client")
	gives("SPARE", "SPARE", "FIXED")
}
