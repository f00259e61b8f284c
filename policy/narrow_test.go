package policy

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
)

// outcomeFor words all that a policy decides for a client.
func outcomeFor(p *Policy, f Facts) string {
	r, need := p.Match(f)
	words := fmt.Sprintln(slices.Index(p.Rules, r), need, p.MayHold(f), p.MayCapture(f), slices.Index(p.Rules, p.RawDenial(f)), p.Limits, p.Trial)
	if r == nil {
		return words
	}
	pool, err := r.Pool(f)
	words += fmt.Sprintf("%q %q %v %v %v %v %v %v\n", r.Name, r.Deny, pool, err, r.Remove, r.Owner(f), r.Capture, p.Holding(r))
	assignments := slices.Concat(r.Set, r.Default)
	if r.DeviceMap != nil {
		words += fmt.Sprintln(slices.Sorted(slices.Values(r.DeviceMap.Variables)))
		for i := range pool.Len() {
			index, ok := pool.Index(strings.ToLower(pool.Name(i)))
			words += fmt.Sprintln(index == i, ok)
			assignments = append(assignments, r.DeviceMap.Row(pool.Name(i)).Set...)
		}
	}
	for _, a := range assignments {
		value, err := a.Value(f)
		words += fmt.Sprintf("%s=%q %v\n", a.Name, value, err)
	}
	if r.SignOn != nil {
		words += r.SignOn.User + r.SignOn.Password.Reveal()
	}
	return words
}

const siteClients = 12 // at 10.0.0.0 and up

// generatedSite returns rules, and a table for those that have a device map.
func generatedSite(random *rand.Rand) (rules, table string) {
	pick := func(options ...string) string { return options[random.IntN(len(options))] }
	address := func() string { return addressOf(random.IntN(siteClients)) }
	table = "client;device;other;KBDTYPE;IBMMSGQNAME;IBMCURLIB\n" + each(random.IntN(30), "", func(i int) string {
		client := pick(address(), address(), "10.0.0.1", fmt.Sprint("pc", random.IntN(siteClients), ".example"))
		return fmt.Sprintf("%s;D%d;$O%[2]d;%s;%s;%s\n", client, i, pick("", "usb"), pick("", "", "", "", "Q"), pick("", "#LIB"))
	})
	var sets []string
	rules = each(1+random.IntN(12), "", func(i int) string {
		match := pick("client: "+address(), "client: "+address(), "client: 10.0.0.0/30", "user: 'A*'", "terminal: IBM-38*", "device: X, client: "+address())
		keys := []string{"match: {" + match + "}", pick("capture: true", "hold: 1h", "remove: IBMPROGRAM", "default: ", fmt.Sprintf("name: 'é \"%d\" \\'", i))}
		if len(sets) > 0 && random.IntN(2) == 0 {
			keys = append(keys, "set: *"+pick(sets...))
		} else {
			sets = append(sets, fmt.Sprint("s", i))
			keys = append(keys, fmt.Sprintf(`set: &s%d {NOTE: "{user} %[1]d", EMPTY: ""}`, i))
		}
		return "- {" + strings.Join(append(keys, pick(
			"deny: No.", `device: "W{1..9}", sticky: true`, "password: strip", "device_map: m.csv", "device_map: {file: m.csv, device: other}",
			"device_map: m.csv, signon: {user: KIOSK, password_file: secret}",
		)), ", ") + "}\n"
	})
	return rules, table
}

// siteResolver finds pcN at client N and at the next.
func siteResolver(shift int) *Resolver {
	return &Resolver{Lookup: func(_ context.Context, name string) ([]netip.Addr, error) {
		var n int
		_, err := fmt.Sscanf(name, "pc%d.example", &n)
		return []netip.Addr{netip.MustParseAddr(addressOf(n + shift)), netip.MustParseAddr(addressOf(n + shift + 1))}, err
	}}
}

func restored(t *testing.T, p *Policy) *Policy {
	t.Helper()
	again, err := p.Snapshot().Restore(new(Policy))
	if err != nil {
		t.Fatalf("%v\n%s", err, p.Snapshot().Files)
	}
	return again
}

func TestNarrowedPolicyDecidesAsTheWhole(t *testing.T) {
	for seed := range uint64(400) {
		random := rand.New(rand.NewPCG(seed, 5250))
		rules, table := generatedSite(random)
		whole, problems := loadWithMap(t, rules, table)
		if whole == nil {
			t.Fatalf("seed %d: %v", seed, problems)
		}
		if seed%10 == 0 {
			whole = whole.OnTrial()
		}
		resolver := siteResolver(0)
		_ = resolver.Refresh(t.Context(), whole) // it warns of names that share an address
		resolved := func(p *Policy) *Policy {
			_ = resolver.Apply(p)
			return p
		}
		var clients []Facts
		for range 1 + random.IntN(3) {
			clients = append(clients, Facts{Client: netip.MustParseAddr(addressOf(random.IntN(siteClients))), User: "BOB"})
		}
		narrow := whole.Narrow(clients)
		for way, p := range map[string]*Policy{
			"narrowed":                      narrow,
			"narrowed twice":                narrow.Narrow(clients[:1]),
			"restored":                      resolved(restored(t, narrow)),
			"restored, narrowed":            resolved(restored(t, whole)).Narrow(clients),
			"narrowed and restored, twice ": resolved(restored(t, resolved(restored(t, narrow)).Narrow(clients[:1]))),
		} {
			for _, f := range []Facts{{User: "BOB"}, {User: "ANN"}, {Terminal: "IBM-3812-1"}, {Device: "X"}, {Unknown: NeedEnviron}} {
				f.Client = clients[0].Client
				if !strings.Contains(way, "twice") {
					f.Client = clients[random.IntN(len(clients))].Client
				}
				if got, want := outcomeFor(p, f), outcomeFor(whole, f); got != want {
					t.Fatalf("seed %d, %s, for %+v:\n%s\nwant\n%s\n%s%s", seed, way, f, got, want, rules, table)
				}
			}
		}
	}
}

func TestNarrowKeepsTheRowOfAHostNameThatHasMoved(t *testing.T) {
	p, _ := loadWithMap(t, "- {name: mapped, device_map: m.csv}\n", "client,device,IBMCURLIB\n10.9.9.9,D2,TWO\npc1.example,D1,ONE\n")
	if failures := siteResolver(5).Refresh(t.Context(), p); failures != nil {
		t.Fatal(failures)
	}
	narrow := restored(t, p.Narrow([]Facts{{Client: netip.MustParseAddr("10.0.0.1")}}, "D1"))
	if len(narrow.Rules) != 1 || narrow.Rules[0].DeviceMap.Row("D1").cell("IBMCURLIB") != "ONE" {
		t.Errorf("got %s", narrow.Snapshot().Files)
	}
}

// A release that does not know omitted rules reads a snapshot as it would a policy file.
func TestNarrowedSnapshotIsAValidPolicyFile(t *testing.T) {
	p, _ := loadWithMap(t, "- {match: {client: 10.0.0.1}}\n- {match: {client: 10.0.0.2}}\n- {device_map: m.csv}\n", "client,device\n10.0.0.3,D3\n")
	client := Facts{Client: netip.MustParseAddr("10.0.0.3")}
	for path, data := range p.Narrow([]Facts{client}).Snapshot().Files {
		must(t, os.WriteFile(path, data, 0o600))
	}
	must(t, os.Remove(filepath.Join(filepath.Dir(p.Path), "m.csv")))
	plain, err := Load(p.Path)
	must(t, err)
	if got, want := outcomeFor(plain, client), outcomeFor(p, client); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestNarrowedExampleFileIsRestored(t *testing.T) {
	p, err := Load("../config.example.yaml")
	must(t, err)
	for _, client := range []string{"10.20.0.9", "192.0.2.1"} {
		f := Facts{Client: netip.MustParseAddr(client), Listener: p.Listeners[0].Name, Terminal: "IBM-3179-2"}
		again := restored(t, p.Narrow([]Facts{f}))
		if got, want := outcomeFor(again, f), outcomeFor(p, f); got != want || !reflect.DeepEqual(again.Hosts, p.Hosts) || !reflect.DeepEqual(again.Listeners, p.Listeners) {
			t.Errorf("got %s, want %s, from %s", got, want, again.Snapshot().Files)
		}
	}
}

func TestNarrowLeavesAPolicyWithNoFileUsable(t *testing.T) {
	p, err := Direct("127.0.0.1:0", "127.0.0.1")
	must(t, err)
	if narrow := p.Narrow([]Facts{{}}); !reflect.DeepEqual(narrow.Snapshot(), p.Snapshot()) || narrow.Limits != p.Limits {
		t.Errorf("got %+v", narrow)
	}
}

func liveBytes() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestNarrowedPolicyIsSmall(t *testing.T) {
	const size, saves = 10_000, 4
	byAddress := func(format string) string {
		return each(size, "", func(i int) string { return fmt.Sprintf(format, addressOf(i), i) })
	}
	for name, c := range map[string]struct {
		rules, table string
		most         int // bytes for each save
	}{
		"a map":                  {"- device_map: m.csv\n", "client,device,IBMCURLIB,note\n" + byAddress("%s,D%d,LIB,a note\npc%[2]d.example,N%[2]d,LIB,\n"), 20 << 10},
		"a rule for each client": {byAddress("- {match: {client: %s}, device: D%d}\n"), "", 200 << 10},
	} {
		var kept []*Policy
		var whole int
		before := liveBytes()
		for range saves {
			p, _ := loadWithMap(t, c.rules, c.table)
			whole = liveBytes() - before
			kept = append(kept, p.Narrow([]Facts{{Client: netip.MustParseAddr(addressOf(size - 1))}}, "N1"))
		}
		kept[0] = restored(t, kept[0])
		held, snapshot := (liveBytes()-before)/saves, 0
		for _, data := range kept[1].Snapshot().Files {
			snapshot += len(data)
		}
		t.Logf("%s: %d bytes whole, %d narrowed, and %d in the snapshot", name, whole, held, snapshot)
		if max(held, snapshot) > c.most {
			t.Errorf("%s: want at most %d bytes", name, c.most)
		}
		runtime.KeepAlive(kept)
	}
}
