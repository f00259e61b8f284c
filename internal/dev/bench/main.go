//go:build linux

// Bench measures the proxy beside HAProxy and tshark, on loopback, and prints
// medians as ratios. docs/performance.md explains what it measures.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"time"
)

type bench struct {
	dir    string // for everything that it writes
	binary string
	span   time.Duration
}

// A row compares two ways of doing one piece of work.
type row struct {
	name, unit   string
	ours, theirs func() (sample, error)
}

// A sample is one measurement.
type sample struct {
	value float64
	cpu   time.Duration // of the measured process, for each unit of work; zero if not taken
	note  string
}

func main() {
	log.SetFlags(0)
	rounds := flag.Int("rounds", 7, "how often to take each measurement")
	span := flag.Duration("time", 2*time.Second, "how long each load lasts")
	only := flag.String("only", "", "run the rows whose names match this regular `expression`")
	binary := flag.String("binary", "", "measure this `file`, and not a build of the checkout")
	against := flag.String("against", "", "take each row's A with this `file` too, and use that as its B")
	flag.Parse()
	filter, err := regexp.Compile(*only)
	if err == nil {
		err = run(&bench{binary: *binary, span: *span}, max(*rounds, 1), filter, *against)
	}
	if err != nil {
		log.Fatal("bench: ", err)
	}
}

func run(b *bench, rounds int, filter *regexp.Regexp, against string) (err error) {
	if b.dir, err = os.MkdirTemp("", "tn5250proxy-bench"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir) //nolint:errcheck // a temporary folder
	if b.binary == "" {
		b.binary = filepath.Join(b.dir, "tn5250proxy")
		build := exec.Command("go", "build", "-o", b.binary, "github.com/tn5250proxy/tn5250proxy/cmd/tn5250proxy")
		build.Env = append(os.Environ(), "CGO_ENABLED=0")
		if out, err := build.CombinedOutput(); err != nil {
			return fmt.Errorf("build: %w\n%s", err, out)
		}
	}
	rows := b.rows()
	if against != "" {
		other := &bench{dir: b.dir, binary: against, span: b.span}
		for i, r := range other.rows() {
			rows[i].theirs = r.ours
		}
		fmt.Printf("In every row, B is the same work as A, done by %s.\n", against)
	}
	fmt.Printf("%-44s %6s %13s %10s %10s  %-10s %s\n", "A against B", "A/B", "range", "A", "B", "unit", "CPU for each, A and B")
	for _, r := range rows {
		if filter.MatchString(r.name) {
			if err := compare(r, rounds); err != nil {
				return fmt.Errorf("%s: %w", r.name, err)
			}
		}
	}
	return nil
}

func (b *bench) rows() []row {
	plain, haproxy, tracked := relay{}, relay{haproxy: true}, relay{tracked: true}
	load := func(w workload, r relay) func() (sample, error) {
		return func() (sample, error) { return b.load(w, r) }
	}
	idle := func(r relay, n int) func() (sample, error) { return func() (sample, error) { return b.idle(r, n) } }
	delay := func(r relay) func() (sample, error) { return func() (sample, error) { return b.delay(r, 200) } }
	resumption := func(n int) func() (sample, error) { return func() (sample, error) { return b.resumption(n) } }
	upgrade := func(n int) func() (sample, error) {
		return func() (sample, error) { took, _, err := b.upgrade(tracked, n, true); return took, err }
	}
	pause := func(r relay, replace bool) func() (sample, error) {
		return func() (sample, error) { _, longest, err := b.upgrade(r, 5000, replace); return longest, err }
	}
	admission := func(replace bool) func() (sample, error) {
		return func() (sample, error) { return b.admission(tracked, 5000, replace) }
	}
	secure := relay{tracked: true, tls: true}
	return slices.Concat([]row{
		{"keys, against HAProxy", "trips/s", load(keys, plain), load(keys, haproxy)},
		{"keys tracked, against HAProxy", "trips/s", load(keys, tracked), load(keys, haproxy)},
		{"keys captured, against HAProxy", "trips/s", load(keys, relay{capture: true}), load(keys, haproxy)},
		{"added delay at p99, against HAProxy", "µs", delay(plain), delay(haproxy)},
		{"added delay tracked, against HAProxy", "µs", delay(tracked), delay(haproxy)},
		{"negotiations, against HAProxy", "1/s", load(negotiations, plain), load(negotiations, haproxy)},
		{"print streamed, against HAProxy", "records/s", load(streamedPrint, plain), load(streamedPrint, haproxy)},
		{"print acknowledged, against HAProxy", "records/s", load(ackedPrint, plain), load(ackedPrint, haproxy)},
		{"idle memory, against HAProxy", "bytes", idle(plain, 5000), idle(haproxy, 5000)},
		{"idle memory tracked, against HAProxy", "bytes", idle(tracked, 5000), idle(haproxy, 5000)},

		{"upgrade: longest wait, with and without", "ms", pause(tracked, true), pause(tracked, false)},
		{"upgrade: the same with TLS to the host", "ms", pause(secure, true), pause(secure, false)},
		{"upgrade: a new client's longest wait", "ms", admission(true), admission(false)},

		{"cost: keys with TLS to the host", "trips/s", load(keys, relay{tls: true}), load(keys, plain)},
		{"cost: negotiations with TLS to the host", "1/s", load(negotiations, relay{tls: true}), load(negotiations, plain)},
		{"cost: idle memory with TLS to the host", "bytes", idle(relay{tls: true}, 5000), idle(plain, 5000)},
		{"cost: print acknowledged with spool", "records/s", load(ackedPrint, relay{spool: true}), load(ackedPrint, plain)},
		{"cost: keys with the console", "trips/s", load(keys, relay{admin: true}), load(keys, plain)},

		{"growth: memory each, 5,000 and 500 sessions", "bytes", idle(plain, 5000), idle(plain, 500)},
		{"growth: keys, 640 and 64 sessions", "trips/s", load(manyKeys, plain), load(keys, plain)},
		{"growth: keys tracked, the same", "trips/s", load(manyKeys, tracked), load(keys, tracked)},
		{"growth: each resume, 5,000 and 500 sessions", "µs", resumption(5000), resumption(500)},
		{"growth: an upgrade, the same", "ms", upgrade(5000), upgrade(500)},
		{"growth: negotiations, 1,000 and 100 rules", "1/s", load(negotiations, relay{rules: 1000}), load(negotiations, relay{rules: 100})},
	}, b.commandRows())
}

// compare takes the two measurements in turn, each going first as often as the
// other, so that changes in the machine's speed affect both alike.
func compare(r row, rounds int) error {
	var values, cpus [2][]float64
	var ratios []float64
	var note string
	for round := range rounds {
		for turn := range 2 {
			side := (round + turn) % 2
			s, err := [...]func() (sample, error){r.ours, r.theirs}[side]()
			if err != nil {
				return err
			}
			values[side], cpus[side] = append(values[side], s.value), append(cpus[side], float64(s.cpu)/float64(time.Microsecond))
			if s.note != "" {
				note = "; " + s.note
			}
		}
		ratios = append(ratios, values[0][round]/values[1][round])
	}
	cpu := ""
	if median(cpus[0]) > 0 {
		cpu = fmt.Sprintf("%.1f and %.1f µs", median(cpus[0]), median(cpus[1]))
	}
	fmt.Printf("%-44s %6.2f %13s %10.0f %10.0f  %-10s %s%s\n", r.name, median(ratios),
		fmt.Sprintf("%.2f-%.2f", slices.Min(ratios), slices.Max(ratios)), median(values[0]), median(values[1]), r.unit, cpu, note)
	return nil
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
