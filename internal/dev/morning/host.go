package morning

import (
	"io"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// A Condition is how a [Host] treats its sessions.
type Condition uint8

// The conditions of a host.
const (
	Well      Condition = iota
	HangsUp             // it negotiates and then hangs up, as in restricted state
	KeepsDead           // a device stays busy after its connection has ended
)

func (m Condition) String() string {
	return [...]string{"is well", "hangs up", "keeps dead devices"}[m]
}

// A Host is a simulated IBM i that can misbehave. It records the devices that it started and the jobs that it printed.
type Host struct {
	Addr string

	sim *simhost.Host

	mu        sync.Mutex
	condition Condition
	open      int                     // connections
	dead      []*simhost.Conversation // whose devices are still busy, oldest first
	started   map[string]string       // the device that each user had last
	refusals  map[string]refusal      // by device, since it last started
	printed   map[string]int          // the jobs that each printer has acknowledged
}

// A refusal records how often the host has hung up on a device name since that device last started.
type refusal struct {
	times    int
	saidBusy bool
}

// StartHost starts a host, which stops when the test ends.
func StartHost(tb testing.TB, cfg simhost.Config) *Host {
	tb.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	h := &Host{
		Addr: l.Addr().String(), sim: simhost.New(cfg),
		started: map[string]string{}, refusals: map[string]refusal{}, printed: map[string]int{},
	}
	var serving sync.WaitGroup
	serving.Go(func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			h.do(func() { h.open++ })
			serving.Go(func() { h.serve(conn, cfg.Collision == simhost.CloseWithRecord) })
		}
	})
	tb.Cleanup(func() {
		_ = l.Close()
		serving.Wait()
	})
	return h
}

func (h *Host) do(step func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	step()
}

// Become changes the host's condition.
func (h *Host) Become(m Condition) { h.do(func() { h.condition = m }) }

// Free frees up to n dead devices, the oldest first.
func (h *Host) Free(n int) {
	h.do(func() {
		n = min(n, len(h.dead))
		for _, c := range h.dead[:n] {
			c.Close()
		}
		h.dead = h.dead[n:]
	})
}

// Device returns the last device that the host started for the client that sent this USER.
func (h *Host) Device(user string) (device string) {
	h.do(func() { device = h.started[user] })
	return device
}

// awaitOpen waits until the host has exactly n connections.
func (h *Host) awaitOpen(tb testing.TB, n int) {
	tb.Helper()
	testkit.Eventually(tb, "the host to see connections end", func() (equal bool) {
		h.do(func() { equal = h.open == n })
		return equal
	})
}

func (h *Host) serve(conn net.Conn, saysBusy bool) {
	defer conn.Close()
	c, out := h.sim.Accept()
	started := false
	for buf := make([]byte, 4096); ; {
		if _, err := conn.Write(out); err != nil || c.Ended() {
			break
		}
		n, err := conn.Read(buf)
		if err != nil {
			break
		}
		out = c.Receive(buf[:n])
		if s := c.Session(); !started && len(s.Codes) > 0 {
			var goesOn bool
			started, goesOn = h.judge(s, c.Ended(), saysBusy)
			if !goesOn {
				break
			}
		}
	}
	h.end(c, started)
	// Closing with input unread would send a reset, which can destroy the last record.
	_ = conn.(*net.TCPConn).CloseWrite()
	_ = conn.SetReadDeadline(time.Now().Add(testkit.Patience))
	_, _ = io.Copy(io.Discard, conn)
}

// judge notes the outcome of a try at starting a device, and reports whether the client is to hear of it.
func (h *Host) judge(s simhost.Session, ended, saysBusy bool) (started, goesOn bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	name := s.Vars.Get("DEVNAME")
	before := h.refusals[name]
	switch {
	case h.condition == HangsUp:
		h.refusals[name] = refusal{before.times + 1, before.saidBusy}
		return false, false
	case ended:
		h.refusals[name] = refusal{before.times + 1, before.saidBusy || saysBusy}
	case s.Device != "":
		delete(h.refusals, name)
		h.started[s.Vars.Get("USER")] = s.Device
	}
	return s.Device != "", true
}

func (h *Host) end(c *simhost.Conversation, started bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.open--
	if s := c.Session(); s.Printed > 0 {
		h.printed[s.Device] += s.Printed
	}
	if started && h.condition == KeepsDead {
		h.dead = append(h.dead, c)
	} else {
		c.Close()
	}
}
