package e2e

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
)

// metrics returns each metric of one scrape, summed over its labels.
func (d *desk) metrics() map[string]float64 {
	d.t.Helper()
	all := map[string]float64{}
	// A compressor takes a megabyte, and a scrape may find any number of them in its pool.
	for line := range strings.Lines(d.expect(200, "GET /metrics", "Accept-Encoding", "identity").body) {
		series, text, _ := strings.Cut(strings.TrimSpace(line), " ")
		if value, err := strconv.ParseFloat(text, 64); err == nil {
			name, _, _ := strings.Cut(series, "{")
			all[name] += value
		}
	}
	return all
}

// vitals are what a proxy must give back when its sessions are gone.
type vitals struct{ sessions, names, goroutines, descriptors float64 }

func (d *desk) vitals() vitals {
	m := d.metrics()
	return vitals{m["tn5250proxy_sessions_active"], m["tn5250proxy_pool_names_in_use"], m["go_goroutines"], m["process_open_fds"]}
}

// baseline returns the vitals of a proxy that has no session. It takes the middle of
// several readings, since a scrape has goroutines of its own, and now and then fewer.
func (d *desk) baseline() vitals {
	d.t.Helper()
	var goroutines, descriptors []float64
	for range 9 {
		v := d.vitals()
		goroutines, descriptors = append(goroutines, v.goroutines), append(descriptors, v.descriptors)
	}
	middle := func(readings []float64) float64 { return slices.Sorted(slices.Values(readings))[len(readings)/2] }
	usual := vitals{goroutines: middle(goroutines), descriptors: middle(descriptors)}
	if usual.goroutines == 0 || usual.descriptors == 0 {
		d.t.Fatalf("the metrics lack a vital sign: %+v", usual)
	}
	return usual
}

func (d *desk) returnsTo(baseline vitals) {
	d.t.Helper()
	var v vitals
	defer func() { d.t.Logf("from %+v to %+v", baseline, v) }()
	testkit.Eventually(d.t, "the baseline", func() bool {
		v = d.vitals()
		return v.sessions == 0 && v.names == 0 && v.goroutines <= baseline.goroutines && v.descriptors <= baseline.descriptors
	})
	if held := fromAPI[api.Names](d, "GET /api/names?state=in+use"); held.Matched > 0 {
		d.t.Errorf("names are still held: %+v", held)
	}
}

// liveHeap returns the least that any of four collections found alive. Two are enough to
// empty every sync.Pool, and the scrapes' own garbage brings them on.
func (d *desk) liveHeap() float64 {
	d.t.Helper()
	const collections = "go_gc_duration_seconds_count"
	least, since := math.Inf(1), d.metrics()[collections]
	for done := 0.0; done < 4; {
		m := d.metrics()
		done = m[collections] - since
		if done > 0 {
			least = min(least, m["go_gc_heap_live_bytes"])
		}
	}
	if least == 0 {
		d.t.Fatal("the metrics lack the live heap")
	}
	return least
}

// A churn is a proxy with bystanders on one host, and trouble on another.
type churn struct {
	*desk
	steady, shaky *rawHost
	shakyListener string
}

func newChurn(t *testing.T) *churn {
	// On an address of its own, no other test takes the port while the host is down.
	c := &churn{steady: listen(t), shaky: listenOn(t, net.IPv4(127, 0, 0, 81))}
	c.desk = openDesk(t, fmt.Sprintf(`hosts: {steady: {address: %q}, shaky: {address: %q}}
listeners: [{listen: "127.0.0.1:0", host: steady}, {listen: "127.0.0.1:0", host: shaky}]
%s
`, c.steady.addr, c.shaky.addr, roomyPool), "")
	c.shakyListener = c.wait("listener.start", 2).get("address")
	return c
}

// hangUp reads to the end of the stream, which must come, and closes.
func (p peer) hangUp() {
	p.t.Helper()
	if _, err := io.Copy(io.Discard, p); err != nil && !errors.Is(err, syscall.ECONNRESET) {
		p.t.Fatalf("the %s was left waiting: %v", p.name, err)
	}
	p.Close()
}

// oneRecord holds a doubled IAC, so that a cut can fall inside that too.
const oneRecord = "\x00\x0c\x12\xa0\x00\x00\x04\x00\x00\x03\xff\xff\x40\xff\xef"

// wave puts n sessions through each kind of trouble, in every other one with the
// host as the culprit. It needs no log.
func (c *churn) wave(n int, bystanders *workload) {
	t, record := c.t, []byte(oneRecord)
	type step func(culprit, other peer)
	var sliced []step
	for i := range record {
		sliced = append(sliced, func(a, _ peer) { a.send(record[i : i+1]) })
	}
	begin := func(a, _ peer) { a.send(record[:11]) }
	rest := func(a, _ peer) { a.send(record[11:]) }
	arrive := func(_, b peer) { b.expect(record) }
	part := func(a, b peer) { link{a, b}.finish() }
	reset := func(a, _ peer) { a.reset() }
	notice := func(_, b peer) { b.hangUp() }
	halfClose := func(a, b peer) { a.closeWrite(); b.expectEOF(); b.send(record); a.expect(record) }
	var delay step // a pause for all, long enough for the poller to go idle

	negotiating := func(t *testing.T, addr string) link {
		l := c.shaky.connect(t, addr)
		l.pass("H fffd27 fffd18", "C fffb27 fffb18", "H "+sendAll)
		l.client.send(is("DEVNAME", "MINE")[:9])
		return l
	}
	for _, trouble := range []struct {
		open  func(*testing.T, string) link
		steps []step
	}{
		{c.shaky.named, slices.Concat(sliced, []step{arrive, part})},
		{c.shaky.named, []step{begin, delay, rest, arrive, part}},
		{c.shaky.named, []step{begin, reset, notice}},
		{c.shaky.named, []step{delay, halfClose}},
		{c.shaky.named, []step{halfClose, reset}},
		{negotiating, []step{reset, notice}},
	} {
		pairs := make([][2]peer, n)
		for i := range pairs {
			l := trouble.open(t, c.shakyListener)
			pairs[i][i%2], pairs[i][1-i%2] = l.client, l.host
		}
		for _, step := range trouble.steps {
			if step == nil {
				time.Sleep(75 * time.Millisecond)
				continue
			}
			for _, p := range pairs {
				step(p[0], p[1])
			}
		}
		for _, p := range pairs {
			p[0].Close()
			p[1].Close()
		}
		bystanders.goesOn()
	}
	c.restartHost(n)
	bystanders.goesOn()
}

// restartHost takes the shaky host down under n sessions, and brings it back.
func (c *churn) restartHost(n int) {
	t, links := c.t, make([]link, n)
	for i := range links {
		links[i] = c.shaky.named(t, c.shakyListener)
	}
	c.shaky.Close()
	for _, l := range links {
		l.host.reset()
	}
	for _, l := range links {
		l.client.hangUp()
		emulate(t, c.shakyListener, simclient.Config{}, "cannot be reached").Close()
	}
	again, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.MustParseAddrPort(c.shaky.addr)))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { again.Close() })
	c.shaky.TCPListener = again
	c.shaky.named(t, c.shakyListener).finish()
}

// stall has a client and a host stop reading until the proxy's writes block.
// The client then catches up, and the host is reset.
func (c *churn) stall(bystanders *workload) {
	slow, stuck := c.shaky.named(c.t, c.shakyListener), c.shaky.named(c.t, c.shakyListener)
	sent := fillWindow(slow.host)
	fillWindow(stuck.client)
	bystanders.goesOn()
	slow.renew()
	stuck.renew()
	slow.pass("C 000a12a0000004000000ffef")
	stuck.pass("H 000a12a0000004000001ffef")

	slow.client.expect(sent)
	slow.host.Close()
	slow.client.hangUp()
	stuck.host.reset()
	stuck.client.hangUp()
}

func (c *churn) bystanders() *workload {
	return work(c.t, []link{c.steady.named(c.t, c.addr), c.steady.named(c.t, c.addr)}, 2*time.Millisecond)
}

func TestChurnLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	c := newChurn(t)
	baseline := c.baseline()
	round := func(waves int) (heap float64) {
		bystanders := c.bystanders()
		for range waves {
			c.wave(sized(8, 100), bystanders)
		}
		c.stall(bystanders)
		bystanders.finish()
		c.returnsTo(baseline)
		return c.liveHeap()
	}
	ended := func() float64 { return c.metrics()["tn5250proxy_sessions_total"] }
	before, earlier := round(sized(1, 5)), ended() // which fills the pools and tables
	after, sessions := round(sized(3, 25)), ended()-earlier
	const events, bound = 5, 1 << 20 // only the long form fills the admin server's memory
	wantNoLeak(t, before, after, sessions, min(sessions*events*rememberedEvent, bound))
}

func TestHoldsViewersAndUpgradesLeaveNothingBehind(t *testing.T) {
	t.Parallel()
	f := openFloor(t, "rules: [{device: 'WH{0001..2000}', watch: true, hold: 1h}]")
	cfg := simclient.Config{Dialect: simclient.ACSAutoSignOn, User: "ANNA", Password: "annaspw", Substitute: true}
	const n, events = 150, 9
	baseline := f.baseline()
	round := func(meanwhile func()) (heap float64) {
		ids := make([]string, n)
		for i := range ids {
			ids[i] = f.lose(f.arrive(fmt.Sprint("10.1.0.", i+1), cfg, menuOf("ANNA"))).get("session")
		}
		meanwhile()
		for i, id := range ids {
			wantText(t, f.expect(200, "GET /api/sessions/"+id+"/screen").body, "Main Menu")
			if i%2 == 0 {
				f.expect(204, "DELETE /api/sessions/"+id)
			} else {
				f.arrive(fmt.Sprint("10.1.0.", i+1), cfg, menuOf("ANNA")).Close()
			}
		}
		f.returnsTo(baseline)
		return f.liveHeap()
	}
	before := round(func() { f.upgrade(); f.upgrade() })
	wantNoLeak(t, before, round(func() {}), n, n*events*rememberedEvent)
}

// rememberedEvent is the most that the admin server keeps of one.
const rememberedEvent = 1 << 10

// wantNoLeak needs enough sessions to drown the readings' noise, which is up to 300 KiB.
func wantNoLeak(t *testing.T, before, after, sessions, allowed float64) {
	t.Helper()
	t.Logf("the heap went from %.0f to %.0f KiB over %.0f sessions", before/1024, after/1024, sessions)
	if after-before > allowed {
		t.Errorf("the heap has grown by %.0f bytes a session", (after-before)/sessions)
	}
}

func TestBlockedStandardErrorStopsNothing(t *testing.T) {
	t.Parallel()
	c := newChurn(t)
	baseline := c.baseline()
	func() {
		c.reading.Lock()
		defer c.reading.Unlock()
		bystanders, flood := c.bystanders(), c.shaky.connect(t, c.shakyListener)
		flood.negotiate(printer, sendAll, is())
		flood.pass("H " + strings.Repeat("000a12a0010104000002ffef", 2000)) // more events than a pipe holds
		flood.finish()
		c.wave(sized(2, 100), bystanders)

		writeFile(t, c.path, "hosts: [")
		c.signal(syscall.SIGHUP)
		testkit.Eventually(t, "the reload", func() bool { return c.metrics()["tn5250proxy_policy_ok"] == 0 })
		bystanders.finish()
		c.returnsTo(baseline)
	}()
	c.wait("policy.reload", 1).want(t, "ok", "false")
}
