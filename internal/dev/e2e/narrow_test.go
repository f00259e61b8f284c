package e2e

import (
	"context"
	"fmt"
	"net/netip"
	"path/filepath"
	"runtime"
	"testing"
	"weak"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/signon"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A longSession is all that a session keeps of the policy that it began under.
type longSession struct {
	*rewrite.Negotiation
	listener *policy.Listener
	audit    *policy.Audit
}

// beginSession takes a client to its first screen, with a name from a map and a stored password.
func beginSession(t *testing.T, p *policy.Policy, client string, names *lease.Table, passwords *signon.Keeper) longSession {
	var out rewrite.Output
	ln := p.Listeners[0]
	n := rewrite.New(rewrite.Config{
		Policy: p, Host: ln.Host, Facts: policy.Facts{Client: netip.MustParseAddr(client)},
		Names: names.Claim(ln.Host, client), Guard: passwords.Guard(ln.Host),
	}, &out)
	n.FromHost([]byte("\xff\xfd\x27\xff\xfd\x18"), &out)
	n.FromClient([]byte("\xff\xfb\x27\xff\xfb\x18"), &out)
	n.FromHost([]byte("\xff\xfa\x27\x01\x03IBMRSEEDhostseed\x00\x03\xff\xf0\xff\xfa\x18\x01\xff\xf0"), &out)
	n.FromClient(append(is(), terminalIs(display)...), &out)
	n.FromHost(testkit.Hex("fffd19 fffb19 fffd00 fffb00"), &out)
	n.FromClient(testkit.Hex("fffb19 fffd19 fffb00 fffd00"), &out)
	n.FromHost((&decode.Startup{Code: "I902"}).Append(nil), &out)
	rule, _ := n.Rule()
	if n.Device() == "" || !n.Settled() {
		t.Fatalf("the session has not started: %+v", out)
	}
	return longSession{n, ln, rule.Audit}
}

func TestNothingKeepsAReplacedPolicy(t *testing.T) {
	t.Parallel()
	dir, ca := t.TempDir(), testkit.NewAuthority(t)
	path := filepath.Join(dir, "policy.yaml")
	writeFile(t, filepath.Join(dir, "secret"), "SESAME")
	writeFile(t, filepath.Join(dir, "map.csv"), "client,device\n10.0.0.1,D1\npc2.example,D2\n10.0.0.3,D3\n10.0.0.9,D9\n")
	writeFile(t, path, fmt.Sprintf(`hosts: {main: {address: "127.0.0.1:1", password_level: 0, tls: true}}
listeners: [{listen: "127.0.0.1:0", tls: {%s}}]
rules: [{device_map: map.csv, sticky: true, hold: 1h, signon: {user: KIOSK, password_file: secret}}]`, pairKeys(ca.Issue(t, "", "127.0.0.1"))))
	current, err := policy.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	names := new(lease.Table)
	passwords := signon.NewKeeper(names, func(decode.Event) {})
	defer passwords.Close()
	resolver := &policy.Resolver{Lookup: func(context.Context, string) ([]netip.Addr, error) {
		return []netip.Addr{netip.MustParseAddr("10.0.0.2")}, nil
	}}
	apply := func(r policy.Reload) {
		current = r.Policy
		if failures := resolver.Refresh(t.Context(), current); failures != nil {
			t.Error(failures)
		}
		passwords.SetPolicy(current)
	}
	apply(policy.Reload{Policy: current})
	watcher := policy.NewWatcher(current, apply)

	var sessions []longSession
	for _, client := range []string{"10.0.0.1", "10.0.0.2", "10.0.0.3"} {
		s := beginSession(t, current, client, names, passwords)
		sessions = append(sessions, s)
		whole, table := weak.Make(current), weak.Make(current.Rules[0].DeviceMap)
		otherRow := weak.Make(&current.Rules[0].DeviceMap.Rows(netip.MustParseAddr("10.0.0.9"))[0])
		if err := s.Narrow(current.Narrow([]policy.Facts{s.Facts()}, s.Device())); err != nil {
			t.Fatal(err)
		}
		watcher.Reload()
		testkit.Eventually(t, "the policy of "+client+" to be freed", func() bool {
			runtime.GC()
			return whole.Value() == nil && table.Value() == nil && otherRow.Value() == nil
		})
	}
	runtime.KeepAlive(sessions)
	runtime.KeepAlive(watcher)
	runtime.KeepAlive(names)
}
