package policy

import (
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/template"
)

func deviceRule(t *testing.T, device string) *Rule {
	t.Helper()
	return mustParse(t, preamble+"- device: "+device).Rules[0]
}

func TestPool(t *testing.T) {
	f := facts("10.20.3.44")
	f.User = "Margaret"
	for _, tt := range []struct{ device, text, names string }{
		{"dsp01", "DSP01", "DSP01"},
		{"AB{01..03}D", "AB{01..03}D", "AB01D AB02D AB03D"},
		{"A{9..11}", "A{9..11}", "A9 A10 A11"},
		{"'{a..b}{0..1}'", "{A..B}{0..1}", "A0 A1 B0 B1"},
		{"['#A{1..2}', B]", "#A{1..2}, B", "#A1 #A2 B"},
		{"'{user:3}{USER:-2}{1..2}'", "MARET{1..2}", "MARET1 MARET2"},
		{"'{user:9}'", "MARGARET", "MARGARET"},
		{"['A{ip1}{ip2}', 'B{ip3}{ip4}', 'C{iphex}']", "A010020, B003044, C0A14032C", "A010020 B003044 C0A14032C"},
		{"['{device}', SPARE]", "SPARE", "SPARE"},
	} {
		pool, err := deviceRule(t, tt.device).Pool(f)
		if err != nil {
			t.Fatalf("%s: %v", tt.device, err)
		}
		var names []string
		for i := range pool.Len() {
			names = append(names, pool.Name(i))
			if got, ok := pool.Index(strings.ToLower(names[i])); !ok || got != i {
				t.Errorf("%s: Index(%s) = %d, %t", tt.device, names[i], got, ok)
			}
		}
		if got := strings.Join(names, " "); got != tt.names || pool.String() != tt.text {
			t.Errorf("%s: got %q: %s", tt.device, pool, got)
		}
	}
}

func TestPoolLacks(t *testing.T) {
	pool, _ := deviceRule(t, "['WH{001..250}', 'X{1..20}']").Pool(Facts{})
	for _, name := range []string{"", "WH", "WH000", "WH251", "WH01", "WH0001", "WH001A", "WH+01", "X01", "X21", "X999999999"} {
		if i, ok := pool.Index(name); ok {
			t.Errorf("Index(%q) = %d", name, i)
		}
	}
}

func TestPoolRefuses(t *testing.T) {
	for _, tt := range []struct{ device, user, want string }{
		{"'{user}'", "", "The device name is made from a user name, and the emulator sent none."},
		{"'A{ip4}'", "", "this client uses IPv6"},
		{"['{user}{1..10}', 'X{device}{user}']", "MARGARETH", "11 characters"},
		{"'{user}'", "A{1..9}", "'{'"},
		{"'{user}'", "ſAM", "a name takes A-Z"},
		{"'{user}'", "A\x1b[2J", `\x1b`},
		{"'{user}'", strings.Repeat("A", 5000), "... has 5000 characters"},
	} {
		f := facts("2001:db8::1")
		f.User = tt.user
		if _, err := deviceRule(t, tt.device).Pool(f); err == nil || !strings.Contains(err.Error(), tt.want) {
			t.Errorf("%s for %.20q: got %v, want %q", tt.device, tt.user, err, tt.want)
		}
	}
}

func TestPoolPassesOverAnInvalidName(t *testing.T) {
	f := facts("::1")
	f.User = "MARGARETH"
	if pool, err := deviceRule(t, "['{user}{1..10}', SPARE]").Pool(f); err != nil || pool.String() != "SPARE" {
		t.Errorf("got %v, %v", pool, err)
	}
}

func TestFixedPoolDoesNotAllocate(t *testing.T) {
	r := deviceRule(t, "W{000000..999999}")
	allocs := testing.AllocsPerRun(10, func() {
		pool, _ := r.Pool(Facts{})
		if i, _ := pool.Index("W765432"); i != 765432 {
			t.Errorf("index %d", i)
		}
	})
	if allocs > 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func FuzzPattern(f *testing.F) {
	f.Add("WH{001..250}", "", uint(7))
	f.Add("{user:-4}{1..20}{1..20}{a..c}", "margaret", uint(611))
	f.Fuzz(func(t *testing.T, text, user string, n uint) {
		device, err := parseDevice(text)
		if err != nil {
			return
		}
		session := facts("10.1.2.3")
		session.User = user
		pool, err := (&Rule{device: []template.Template{device}}).Pool(session)
		if err != nil {
			return
		}
		name := pool.Name(int(n % uint(pool.Len())))
		if err := decode.CheckName(name); err != nil {
			t.Fatal(err)
		}
		if i, ok := pool.Index(name); !ok || pool.Name(i) != name {
			t.Fatalf("Index(%q) = %d, %t", name, i, ok)
		}
		again, err := parseDevice(pool.String())
		if err != nil || again.String() != pool.String() {
			t.Fatalf("%q reads back as %q, %v", pool, again, err)
		}
	})
}
