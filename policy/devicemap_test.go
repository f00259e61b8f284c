package policy

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/devicetable"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/envvar"
)

func readMap(text string) (*DeviceMap, Problems) {
	m := newDeviceMap("m.csv")
	return m, publicProblems(m.read([]byte(text), devicetable.Columns{}, func() bool { return true })).sorted()
}

// describeMap gives a map's rows, by address, as "CLIENT DEVICE NAME=VALUE; ...".
func describeMap(m *DeviceMap) string {
	var rows []string
	for _, client := range slices.SortedFunc(maps.Keys(m.clients), netip.Addr.Compare) {
		for _, row := range m.Rows(client) {
			words := []string{client.String(), row.Device}
			for _, a := range row.Set {
				words = append(words, a.Name+"="+row.cell(a.Name))
			}
			rows = append(rows, strings.Join(words, " "))
		}
	}
	return strings.Join(rows, "; ")
}

// loadWithMap loads rules that may name table as m.csv.
func loadWithMap(tb testing.TB, rules, table string) (*Policy, Problems) {
	tb.Helper()
	dir := tb.TempDir()
	for name, text := range map[string]string{"m.csv": table, "secret": "SECRET"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			tb.Fatal(err)
		}
	}
	p, err := Parse(filepath.Join(dir, "p.yaml"), []byte(preamble+rules))
	if problems, ok := errors.AsType[Problems](err); ok {
		return nil, problems
	}
	return p, p.Warnings
}

func TestDeviceMapRowsMustAgree(t *testing.T) {
	const head = "client,device\n"
	for text, want := range map[string]string{
		head + "::1,A\n\n::2,a":                         "m.csv:4:2: A is also given to ::1 on line 2",
		head + "::1,A\n0::01,a":                         "m.csv:3:2: warning: the row repeats line 2",
		"n,client,device\n\"a\nb\",::1,A\n,::2,A":       "m.csv:4:3: A is also given to ::1 on line 2",
		"client,device,USER\n::1,A,X\n::1,B,":           "m.csv:3:3: USER differs from line 2",
		"client,device,IBMCURLIB\n::1,A,X\n::1,A,OTHER": "m.csv:3:2: A is also on line 2, with other values",
	} {
		if _, problems := readMap(text); len(problems) != 1 || !strings.Contains(problems.Error(), want) {
			t.Errorf("%q: got %q, want %q", text, problems, want)
		}
	}
}

func TestDeviceMapBoundsItsProblems(t *testing.T) {
	_, problems := readMap("client,device\n" + strings.Repeat("::1,A\n", 31) + strings.Repeat("?,B\n", 1000))
	if len(problems) != 2*(problem.MaxTallied+1) {
		t.Fatalf("got %d problems", len(problems))
	}
	for _, want := range []string{"m.csv:23:2: warning: 10 more warnings", "m.csv:53:1: 980 more mistakes"} {
		if !strings.Contains(problems.Error(), want) {
			t.Errorf("no %q in\n%v", want, problems)
		}
	}
}

const smallMap = "client,device\n10.0.0.1,B\nfe80::1,SIX\n10.0.0.1,A\n"

func TestDeviceMapMatches(t *testing.T) {
	p, problems := loadWithMap(t, "- {name: map, device_map: m.csv}\n- {name: rest, device: X}", smallMap)
	if len(problems) > 0 {
		t.Fatal(problems)
	}
	for client, want := range map[string]string{"10.0.0.1": "B, A", "::ffff:10.0.0.1": "B, A", "fe80::1%eth0": "SIX", "10.0.0.2": "X"} {
		f := facts(client)
		r, _ := p.Match(f)
		if pool, err := r.Pool(f); err != nil || pool.String() != want {
			t.Errorf("%s: got %v, %v, want %s", client, pool, err, want)
		}
		if n := testing.AllocsPerRun(10, func() { p.Match(f) }); n > 0 {
			t.Errorf("%s: Match allocates %v times", client, n)
		}
	}
	pool, _ := p.Rules[0].Pool(facts("10.0.0.1"))
	if i, ok := pool.Index("a"); !ok || i != 1 || pool.Name(i) != "A" || pool.Len() != 2 {
		t.Errorf("A is at %d, %v in %v", i, ok, pool)
	}
	if _, ok := pool.Index("SIX"); ok {
		t.Error("the pool holds another client's name")
	}
}

func TestDeviceMapIsPartOfTheMatch(t *testing.T) {
	listed, unlisted := facts("10.0.0.1"), facts("10.0.0.2")
	for _, first := range []string{"- {device_map: m.csv}", "- {device_map: m.csv, match: {kind: printer}}"} {
		p, _ := loadWithMap(t, first+"\n- {deny: true}", smallMap)
		if p.RawDenial(listed) != nil || p.RawDenial(unlisted) == nil {
			t.Errorf("%s: a raw listener should admit the listed client alone", first)
		}
	}
	for rules, wantListed := range map[string]bool{
		"- {device_map: m.csv, capture: true}":     true,
		"- {device_map: m.csv}\n- {capture: true}": false,
	} {
		if p, _ := loadWithMap(t, rules, smallMap); p.MayCapture(listed) != wantListed || p.MayCapture(unlisted) == wantListed {
			t.Errorf("%s: MayCapture disregards the map", rules)
		}
	}
}

func TestDeviceMapInItsRule(t *testing.T) {
	const signOn = "signon: {user: KIOSK, password_file: secret}"
	for _, tt := range []struct{ rules, column, want string }{
		{"- {device_map: m.csv, device: A}", "", "both device and device_map"},
		{"- {device_map: gone.csv}", "", "p.yaml:4:16: cannot read"},
		{"- {device_map: m.csv, remove: DEVNAME}", "", "removes DEVNAME"},
		{"- {match: {client: 10.0.0.0/8}}\n- {device_map: m.csv, match: {client: 10.0.0.0/9}}", "", "can never match"},
		{"- {device_map: m.csv, deny: true}", "", ""},
		{"- {device_map: m.csv, " + signOn + "}", "", ""},
		{"- {device_map: m.csv, " + signOn + "}", "USER\n::1,A,X", "signon gives USER itself"},
		{"- {device_map: m.csv}", "CODEPAGE\n::1,A,37", "ignores CODEPAGE without KBDTYPE"},
		{"- {device_map: m.csv, set: {CODEPAGE: 37}}", "KBDTYPE\n::1,A,USB", ""},
		{"- {device_map: m.csv, match: {kind: display}}", "IBMFONT\n::1,A,11", "IBMFONT does not apply"},
	} {
		_, problems := loadWithMap(t, tt.rules, "client,device,"+tt.column+"\n::2,B")
		if got := problems.Error(); !strings.Contains(got, tt.want) || len(problems) != min(len(tt.want), 1) {
			t.Errorf("%s: got %q, want %q", tt.rules, got, tt.want)
		}
	}
}

// FuzzDeviceMap checks that what is read can be used, and reads the same when
// written out plainly.
func FuzzDeviceMap(f *testing.F) {
	f.Add(smallMap)
	f.Add("sep=;\ntitle\nDevice;\"client\";IBMPPRSRC1;CODEPAGE;\"n\n\"\"\"\np1; 010.0.0.1;a4;037\n;;\n")
	f.Add("client\tdevice\tIBMTRANSFORM\tUSER\n[::ffff:1.2.3.4]\t=\"A\"\tyes\tx\n1E+10\t\"")
	f.Fuzz(func(t *testing.T, text string) {
		m, problems := readMap(text)
		if len(problems) > 2*(problem.MaxTallied+1) || strings.ContainsAny(problems.Error(), "\x1b\r") {
			t.Fatalf("the problems are not fit to print: %q", problems)
		}
		plain := "client,device\n"
		for client := range m.clients {
			pool, _ := m.pool(client)
			for i, row := range m.Rows(client) {
				if at, ok := pool.Index(row.Device); !ok || at != i || decode.CheckName(row.Device) != nil {
					t.Fatalf("row %d of %s is %q, found at %d, %v", i, client, row.Device, at, ok)
				}
				for _, a := range row.Set {
					if _, err := a.Value(Facts{}); err != nil || envvar.IsCredential(a.Name) {
						t.Fatalf("%s was accepted: %v", a.Name, err)
					}
				}
				plain += fmt.Sprintf("%s,%s\n", client, row.Device)
			}
		}
		again, problems := readMap(plain)
		if problems.failed() || !maps.EqualFunc(m.clients, again.clients, func(a, b *listing) bool { return a.names == b.names }) {
			t.Fatalf("%q reads back as %q, %v", plain, describeMap(again), problems)
		}
	})
}

func BenchmarkDeviceMap(b *testing.B) {
	for _, size := range []int{100, 10_000, 100_000} {
		var table strings.Builder
		table.WriteString("client,device,IBMCURLIB,note\n")
		clients := make([]netip.Addr, size)
		for i := range clients {
			clients[i] = netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)})
			fmt.Fprintf(&table, "%s,WH%06d,PICK,\"Dock 1, north\"\n", clients[i], i)
		}
		p, problems := loadWithMap(b, "- {device_map: m.csv}", table.String())
		if len(problems) > 0 {
			b.Fatal(problems)
		}
		lookUp := func(clients []netip.Addr) func(*testing.B) {
			return func(b *testing.B) {
				b.ReportAllocs()
				for i := 0; b.Loop(); i++ {
					f := Facts{Client: clients[i%len(clients)]}
					r, _ := p.Match(f)
					if pool, err := r.Pool(f); err != nil || pool.Len() != 1 {
						b.Fatal(pool, err)
					}
				}
			}
		}
		// The same work, but the second outgrows the processor's caches.
		b.Run(fmt.Sprintf("lookup100/rows=%d", size), lookUp(clients[size-100:]))
		b.Run(fmt.Sprintf("lookupAll/rows=%d", size), lookUp(clients))
		b.Run(fmt.Sprintf("load/rows=%d", size), func(b *testing.B) {
			for b.Loop() {
				if m, _ := readMap(table.String()); m.Len() != size {
					b.Fatal(m.Len())
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*size), "ns/row")
		})
	}
}
