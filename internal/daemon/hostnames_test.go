package daemon

import (
	"context"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

func TestHostNamesAreFollowed(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "m.csv"), []byte("client,device\nslow,SLOW\nquick,QUICK\ngone,GONE\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	p, err := policy.Parse(filepath.Join(dir, "p.yaml"), []byte("hosts: {h: {address: h}}\nlisteners: [{listen: ':0'}]\nrules: [{device_map: m.csv}]"))
	if err != nil {
		t.Fatal(err)
	}
	matches := func(addr string) bool {
		rule, _ := p.Match(policy.Facts{Client: netip.MustParseAddr(addr)})
		return rule != nil
	}
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		warnings := make(chan policy.Problem, 10)
		h := hostNames{warn: func(w policy.Problem) { warnings <- w }}
		h.resolver.Lookup = func(_ context.Context, name string) ([]netip.Addr, error) {
			switch {
			case name == "gone":
				return nil, &net.DNSError{IsNotFound: true}
			case name == "slow":
				time.Sleep(firstAnswerTime + time.Second)
				return []netip.Addr{netip.MustParseAddr("10.0.0.1")}, nil
			case time.Since(began) < refreshTime:
				return []netip.Addr{netip.MustParseAddr("10.0.0.2")}, nil
			}
			return []netip.Addr{netip.MustParseAddr("10.0.0.3")}, nil
		}
		defer h.close()
		h.follow(t.Context(), p)
		if matches("10.0.0.1") || !matches("10.0.0.2") {
			t.Error("the policy waited for the slow name, or not for the quick one")
		}
		time.Sleep(3 * refreshTime)
		if !matches("10.0.0.1") || matches("10.0.0.2") || !matches("10.0.0.3") || len(warnings) != 1 {
			t.Errorf("the names were not looked up again, or there were %d warnings for one failure", len(warnings))
		}
	})
}
