//go:build unix

package morning

import (
	"context"
	"errors"
	"os"
	"strings"
	"syscall"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
)

// step lets one thing happen.
func (s *site) step() {
	switch n := s.rng.IntN(100); {
	case n < 45:
		s.reconnect(pick(s, s.clients...))
	case n < 53:
		s.leave(pick(s, s.clients...))
	case n < 60:
		s.rush()
	case n < 74:
		condition := pick(s, Well, HangsUp, KeepsDead, KeepsDead)
		s.tell("the host %v", condition)
		s.host.Become(condition)
	case n < 81:
		s.tell("the host frees dead devices")
		s.host.Free(1 + s.rng.IntN(3))
	case n < 88:
		s.restart()
	case n < 94:
		s.setDiskFull(!s.diskFull)
	case s.redis != nil:
		s.setRedisDown(!s.redisDown)
	}
}

// rush has every client lose its session, and most of them come back.
func (s *site) rush() {
	for _, c := range s.clients {
		s.leave(c)
	}
	for _, i := range s.rng.Perm(len(s.clients))[s.rng.IntN(3):] {
		s.connect(s.clients[i], 1+s.rng.IntN(2))
	}
}

func (s *site) reconnect(c *client) {
	if old := c.conn; old != nil && s.takeover && s.rng.IntN(4) == 0 {
		s.tell("%s loses power", c.user)
		c.conn = nil
		defer s.awaitHost()
		defer old.Close()
	}
	s.leave(c)
	s.connect(c, 1+s.rng.IntN(4))
}

// connect has a client try for a session, at most so many times.
func (s *site) connect(c *client, tries int) {
	s.tb.Helper()
	for ; tries > 0 && c.conn == nil; tries-- {
		c.conn = s.dial(c)
		if c.conn == nil {
			s.tell("%s is turned away", c.user)
		} else {
			s.tell("%s gets %s", c.user, s.host.Device(c.user))
		}
	}
}

// dial returns a display that shows the sign-on screen, a printer that has printed its jobs, or nil.
func (s *site) dial(c *client) *simclient.Conn {
	s.tb.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), testkit.Patience)
	defer cancel()
	conn, err := simclient.Dial(ctx, s.proxy.addr, simclient.Config{Dialect: c.dialect, Vars: []simclient.Var{{Name: "USER", Value: c.user}}})
	if err != nil {
		s.tb.Fatal(err)
	}
	served := func() bool {
		return strings.Contains(conn.Screen(), "Sign On") || len(conn.Seen().Jobs) == jobsPerSession
	}
	err = conn.Wait(ctx, func() bool { return served() || strings.Contains(conn.Screen(), decode.RefusalTitle) })
	if served() {
		return conn
	}
	_ = conn.Close()
	if ctx.Err() != nil || errors.Is(err, os.ErrDeadlineExceeded) {
		s.tb.Fatalf("%s was neither served nor turned away: %v", c.user, err)
	}
	return nil
}

func (s *site) leave(c *client) {
	s.tb.Helper()
	if c.conn == nil {
		return
	}
	s.tell("%s leaves", c.user)
	ctx, cancel := context.WithTimeout(context.Background(), testkit.Patience)
	defer cancel()
	err := c.conn.Leave(ctx)
	_ = c.conn.Close()
	c.conn = nil
	if err != nil {
		s.tb.Fatalf("%s could not leave: %v", c.user, err)
	}
}

// awaitHost waits until the host has no connection but the clients' present ones.
func (s *site) awaitHost() {
	s.tb.Helper()
	open := 0
	for _, c := range s.clients {
		if c.conn != nil {
			open++
		}
	}
	s.host.awaitOpen(s.tb, open)
}

func (s *site) dropClients() {
	for _, c := range s.clients {
		if c.conn != nil {
			_ = c.conn.Close()
			c.conn = nil
		}
	}
}

// restart replaces the proxy's process. Names in memory outlast only an upgrade.
func (s *site) restart() {
	switch how := s.rng.IntN(3); {
	case how == 0 || s.store == Memory:
		s.tell("the proxy is upgraded")
		s.proxy.upgrade()
	case how == 1 || s.jobsStuck:
		s.tell("the proxy is stopped and started")
		s.endAndStart(syscall.SIGTERM)
	default:
		// A job that a killed process had not begun to write leaves no trace, so the kill waits.
		s.tell("the proxy is killed and started")
		for _, c := range s.clients {
			if c.dialect.Printer() {
				s.leave(c)
			}
		}
		s.awaitJobs()
		s.endAndStart(syscall.SIGKILL)
	}
}

func (s *site) endAndStart(signal syscall.Signal) {
	s.proxy.end(signal)
	s.dropClients()
	s.awaitHost()
	s.proxy.start()
	s.jobsStuck = s.diskFull
}

func (s *site) setDiskFull(full bool) {
	s.diskFull, s.jobsStuck = full, s.jobsStuck || full
	if full {
		s.tell("the disk fills")
		s.disk.Fill()
		return
	}
	s.tell("the disk has room")
	s.disk.Free()
	testkit.Eventually(s.tb, "the lease file to catch up", func() bool {
		e := s.proxy.latest("leases.file")
		return e.Event == "" || e.OK
	})
}

func (s *site) setRedisDown(down bool) {
	s.redisDown = down
	if down {
		s.tell("Redis is killed")
		s.redis.Kill()
		testkit.Eventually(s.tb, "the outage to begin", s.inOutage)
		return
	}
	s.tell("Redis is back")
	s.redis.Start()
	testkit.Eventually(s.tb, "the outage to end", func() bool { return !s.inOutage() })
}

func (s *site) inOutage() bool {
	return s.proxy.latest("leases.down", "leases.up").Event == "leases.down"
}

// mend repairs every fault and ends every session.
func (s *site) mend() {
	s.tell("all is well again")
	s.host.Become(Well)
	if s.diskFull {
		s.setDiskFull(false)
	}
	if s.redisDown {
		s.setRedisDown(false)
	}
	for _, c := range s.clients {
		s.leave(c)
	}
	s.awaitHost()
	s.host.Free(len(s.story))
}
