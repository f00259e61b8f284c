package policy

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// A shape is a kind of policy that can be written at any size.
type shape struct {
	name   string
	policy func(n int) string
	table  func(n int) string // m.csv; nil for none
}

// each joins what item returns for 0 to n-1.
func each(n int, separator string, item func(i int) string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = item(i)
	}
	return strings.Join(items, separator)
}

// numbered puts a number in place of each # in text, and an address in place of each @.
func numbered(text string) func(i int) string {
	return func(i int) string {
		return strings.ReplaceAll(strings.ReplaceAll(text, "#", fmt.Sprintf("%06d", i)), "@", addressOf(i))
	}
}

func addressOf(i int) string { return fmt.Sprintf("10.%d.%d.%d", i>>16, i>>8&255, i&255) }

func repeated(n int, line string) string { return each(n, "", numbered(line+"\n")) }
func listOf(n int, item string) string   { return "[" + each(n, ", ", numbered(item)) + "]" }

func subnets(n int) string {
	return "[" + each(n, ", ", func(i int) string { return addressOf(i<<8) + "/24" }) + "]"
}

func shapes() []shape {
	rules := func(name, line string) shape {
		return shape{name: name, policy: func(n int) string { return preamble + repeated(n, line) }}
	}
	// aliased gives the first rule a list, and has n more rules use it.
	aliased := func(name, rule string, list func(n int) string) shape {
		return shape{name: name, policy: func(n int) string {
			first := strings.Replace(numbered(rule)(n), "*list", "&list "+list(n), 1)
			return preamble + first + "\n" + repeated(n, rule)
		}}
	}
	of := func(item string) func(int) string { return func(n int) string { return listOf(n, item) } }
	hosts := func(n int) string { return "hosts:\n" + repeated(n, "  h#: {address: h#.example, password_level: 2}") }
	table := func(n int) string { return "client,device\n" + repeated(n, "@,D#") }
	return []shape{
		rules("users", "- match: {user: U#}"),
		rules("clients", "- match: {client: @}"),
		rules("one client", "- match: {client: 10.0.0.0/8, device: D#, kind: display}"),
		rules("prefixes", "- match: {user: 'U#*'}"),
		rules("suffixes", "- match: {device: '*#'}"),
		rules("infixes", "- match: {terminal: 'IBM-*#?*'}"),
		rules("a common value", "- match: {user: [ADMIN, U#]}"),
		rules("a common wildcard", "- match: {user: ['*', U#], client: [10.0.0.0/8, @], device: D#}"),
		rules("growing ranges", "- match: {client: 10.0.0.0-@}"),
		rules("all covered", "- match: {user: ['*', U#]}"),
		rules("mixed keys", "- match: {user: U#}\n- match: {device: D#, user: A}\n- match: {client: @, terminal: T#}"),
		{name: "grid", policy: func(n int) string {
			side := int(math.Cbrt(float64(n))) + 1
			return preamble + each(n, "\n", func(i int) string {
				return fmt.Sprintf("- match: {client: %s, user: U%d, device: 'D%d_*'}", addressOf(i%side), i/side%side, i/side/side)
			})
		}},
		{name: "lists from few values", policy: func(n int) string {
			random := rand.New(rand.NewPCG(1, 0))
			return preamble + each(n, "\n", func(int) string {
				return "- match: {user: [" + each(5, ", ", func(int) string { return fmt.Sprint("U", random.IntN(100)) }) + "]}"
			})
		}},
		aliased("aliased subnets", "- match: {client: *list, user: U#}", subnets),
		aliased("aliased users", "- match: {user: *list, client: @}", of("'U#*'")),
		aliased("aliased terminals", "- {match: {terminal: *list, user: U#}, hold: 1m}", of("T#")),
		aliased("aliased devices", "- {match: {user: U#}, device: *list}", of("D#")),
		aliased("aliased removals", "- {match: {user: U#}, set: {A: b}, remove: *list}", of("V#")),
		aliased("aliased variables", "- {match: {user: U#}, set: *list, default: {A: b}}", func(n int) string {
			return "{" + each(n, ", ", numbered("V#: x")) + "}"
		}),
		{name: "device list", policy: func(n int) string { return preamble + "- device: " + listOf(4*n, "D#") }},
		{name: "two long lists", policy: func(n int) string {
			match := "- match: {client: " + subnets(n) + ", user: " + listOf(n, "'*U#'") + "}\n"
			return preamble + match + strings.NewReplacer("/24", "/25", "*", "A").Replace(match)
		}},
		{name: "shared device map", table: table, policy: rules("", "- {match: {user: U#}, device_map: m.csv}").policy},
		{name: "wide header", policy: func(int) string { return preamble + "- device_map: m.csv" }, table: func(n int) string {
			return "client,device" + strings.Repeat(",", n) + "USER\n" + repeated(n, "@,D#")
		}},
		{name: "hosts and listeners", policy: func(n int) string {
			return hosts(n) + "listeners:\n" + repeated(n, "- {listen: '@:23', name: L#, host: h#, idle_timeout: 1h}") + "rules:\n" +
				repeated(n, "- {match: {listener: L#, user: A}, password: substitute}\n- {match: {listener: '*#*', user: B}, hold: 1m}\n- {match: {user: U#}, hold: 1m, password: substitute}")
		}},
		{name: "intercepts", policy: func(n int) string {
			return hosts(n) + "listeners:\n" + repeated(n, "- {listen: '@:23', intercept: tproxy}") + "rules: {password: substitute}"
		}},
		{name: "aliased balancers", policy: func(n int) string {
			return hosts(1) + "listeners:\n- {listen: ':1', proxy_protocol: &list " + subnets(n) + "}\n" + repeated(n, "- {listen: '@:23', proxy_protocol: *list}")
		}},
	}
}

// write saves the shape at size n, and returns the path of its policy.
func (s shape) write(tb testing.TB, n int) string {
	tb.Helper()
	dir := tb.TempDir()
	files := map[string]string{"p.yaml": s.policy(n)}
	if s.table != nil {
		files["m.csv"] = s.table(n)
	}
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			tb.Fatal(err)
		}
	}
	return filepath.Join(dir, "p.yaml")
}

// mostGrowth is how many times the work ten times the size may take.
const mostGrowth = 15

// checkGrowth compares the work of loading each shape at two sizes.
func checkGrowth(t *testing.T, unit string, work func(t *testing.T, path string) uint64) {
	const n = 200
	for _, s := range shapes() {
		t.Run(s.name, func(t *testing.T) {
			small, large := work(t, s.write(t, n)), work(t, s.write(t, 10*n))
			if large > mostGrowth*small {
				t.Errorf("%d %s at size %d, but %d at ten times that", small, unit, n, large)
			}
		})
	}
}

func TestAllocationGrowsWithTheFile(t *testing.T) {
	checkGrowth(t, "bytes", func(t *testing.T, path string) uint64 {
		return allocated(func() {
			_, err := Load(path)
			must(t, err)
		})
	})
}

// allocated returns the bytes that work allocates.
func allocated(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}
