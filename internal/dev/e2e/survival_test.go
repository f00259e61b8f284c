package e2e

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"hash"
	"io"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

var long = flag.Bool("long", false, "run the survival tests at their full size")

// sized returns a quantity for the form of the tests that is running.
func sized(short, full int) int {
	if *long {
		return full
	}
	return short
}

// roomyPool has a name for every session of a survival test.
const roomyPool = `rules: [{name: floor, device: "WH{0001..1200}"}]`

// named opens a display session, to which the proxy must give a name.
func (h *rawHost) named(t *testing.T, addr string) link {
	t.Helper()
	l := h.connect(t, addr)
	if got := l.negotiate(display, sendAll, is()); !bytes.Contains(got, []byte("DEVNAME\x01WH")) {
		t.Fatalf("the host got %q, want a name from the pool", got)
	}
	l.pass("H 000a12a0000004000001ffef")
	return l
}

// A flow is one direction of a busy session.
type flow struct {
	from, to       peer
	sent, received hash.Hash
	record         []byte // the one on its way
}

func (f *flow) send(random *rand.ChaCha8) error {
	data := make([]byte, random.Uint64()%2000)
	_, _ = random.Read(data)
	r := decode.Record{Opcode: decode.OpPutGet, Data: data}
	f.record = r.Append(f.record[:0])
	_ = f.from.SetDeadline(time.Now().Add(testkit.Patience))
	f.sent.Write(f.record)
	_, err := f.from.Write(f.record)
	return err
}

func (f *flow) receive() error {
	_, err := io.ReadFull(f.to, f.record)
	f.received.Write(f.record)
	return err
}

// A workload is sessions that trade random records in both directions at once.
type workload struct {
	t      *testing.T
	links  []link
	rounds []atomic.Int64 // of each session
	halt   func()
}

// work keeps links busy, with a pause after each round, until finish is called.
func work(t *testing.T, links []link, pause time.Duration) *workload {
	w := &workload{t: t, links: links, rounds: make([]atomic.Int64, len(links))}
	var halted atomic.Bool
	var all sync.WaitGroup
	w.halt = func() { halted.Store(true); all.Wait() }
	t.Cleanup(w.halt)
	for i, l := range links {
		all.Go(func() {
			random := rand.NewChaCha8([32]byte{byte(i), byte(i >> 8)})
			up := flow{from: l.client, to: l.host, sent: sha256.New(), received: sha256.New()}
			down := flow{from: l.host, to: l.client, sent: sha256.New(), received: sha256.New()}
			for ; !halted.Load(); w.rounds[i].Add(1) {
				if err := errors.Join(up.send(random), down.send(random), up.receive(), down.receive()); err != nil {
					t.Errorf("session %d dropped after %d rounds: %v", i, w.rounds[i].Load(), err)
					return
				}
				time.Sleep(pause)
			}
			for _, f := range []flow{up, down} {
				if sent, received := f.sent.Sum(nil), f.received.Sum(nil); !bytes.Equal(sent, received) {
					t.Errorf("session %d: the %s sent bytes with hash %x, and %x arrived", i, f.from.name, sent, received)
				}
			}
		})
	}
	return w
}

// goesOn waits until every session has ended another round.
func (w *workload) goesOn() {
	w.t.Helper()
	before := make([]int64, len(w.rounds))
	for i := range before {
		before[i] = w.rounds[i].Load()
	}
	for i := range before {
		testkit.Eventually(w.t, "a session to go on", func() bool { return w.rounds[i].Load() > before[i] })
	}
}

// finish compares the hashes, and closes the sessions, which must have nothing left over.
func (w *workload) finish() {
	w.t.Helper()
	w.goesOn()
	w.halt()
	var rounds int64
	for i, l := range w.links {
		l.renew()
		l.finish()
		rounds += w.rounds[i].Load()
	}
	w.t.Logf("%d sessions traded %d records each way", len(w.links), rounds)
}

// renew gives a link that has been open for long its patience again.
func (l link) renew() {
	deadline := time.Now().Add(testkit.Patience)
	_, _ = l.client.SetDeadline(deadline), l.host.SetDeadline(deadline)
}

// Not parallel, since it keeps every processor busy.
func TestBusySessionsOutliveReloads(t *testing.T) {
	sessions, reloads := sized(100, 1000), sized(20, 100)
	h := listen(t)
	p := start(t, config(h.addr, roomyPool))
	links := make([]link, sessions)
	for i := range links {
		links[i] = h.named(t, p.addr)
	}
	w := work(t, links, 0)

	// Each good policy would change or end the sessions if it applied to them.
	good := []string{
		config(h.addr, "rules: [{deny: true}]"),
		config(closedPort(t), roomyPool),
		config(h.addr, "limits: {sessions: 1, sessions_per_address: 1}"),
		config(h.addr, `rules: [{device: "NEW{1..9}", set: {USER: BOB}, password: substitute, capture: true}]`),
		network(h.addr, "", "mode: raw, idle_timeout: 1s", ""),
	}
	bad := []string{"hosts: [", "", config(h.addr, "rules: [{devise: A}]"), strings.Repeat("\x00", 4096), config(h.addr, "rules: [{device: 1A}]")}
	reload := func(policy, ok string) {
		writeFile(t, p.path, policy)
		p.reload()
		// The watcher may load the same file too, so it is the change of verdict that counts.
		testkit.Eventually(t, "a reload with ok: "+ok, func() bool {
			all := p.events("policy.reload")
			return len(all) > 0 && all[len(all)-1].get("ok") == ok
		})
		w.goesOn()
	}
	for i := range reloads / 2 {
		reload(good[i%len(good)], "true")
		reload(bad[i%len(bad)], "false")
	}
	if ended := p.events("session.end"); len(ended) > 0 {
		t.Fatalf("%d sessions ended, the first with %s", len(ended), ended[0])
	}

	reload(config(h.addr, roomyPool), "true")
	next := fmt.Sprintf("WH%04d", sessions+1)
	if got := h.connect(t, p.addr).negotiate(display, sendAll, is()); !bytes.Contains(got, []byte(next)) {
		t.Errorf("a new session got %q, want the first name that is not held, %s", got, next)
	}
	w.finish()
	for i := range sessions {
		p.wait("session.end", i+1).want(t, "outcome", "closed", "closed_by", "client", "rule", "floor")
	}
}
