package proxy_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// These tests count the goroutines of the process, so none is parallel.

// A crowd is a bench with many sessions.
type crowd struct {
	*bench
	baseline int       // goroutines, with no session
	pairs    [][2]*end // the client comes first in every other one
	ids      []string
}

func eachTransport(t *testing.T, test func(t *testing.T, c *crowd)) {
	for name, secure := range map[string]bool{"plain": false, "TLS": true} {
		t.Run(name, func(t *testing.T) {
			c := &crowd{bench: newBench(t, secure)}
			c.baseline = runtime.NumGoroutine()
			test(t, c)
		})
	}
}

// gather opens sessions, and waits until they are all idle.
func (c *crowd) gather() {
	c.t.Helper()
	c.pairs, c.ids = make([][2]*end, 16), nil
	for i := range c.pairs {
		c.pairs[i][i%2], c.pairs[i][1-i%2] = c.open()
	}
	for _, s := range c.Sessions() {
		c.ids = append(c.ids, s.ID)
	}
	c.settle(len(c.pairs))
}

// settle waits until there are so many sessions, and none has a goroutine.
func (c *crowd) settle(sessions int) {
	c.t.Helper()
	testkit.Eventually(c.t, fmt.Sprintf("%d sessions without goroutines", sessions), func() bool {
		return len(c.Sessions()) == sessions && runtime.NumGoroutine() <= c.baseline
	})
}

// each runs act on all the sessions at once.
func (c *crowd) each(act func(i int, a, b *end) error) {
	c.t.Helper()
	errs := make([]error, len(c.pairs))
	var all sync.WaitGroup
	for i, p := range c.pairs {
		all.Go(func() { errs[i] = act(i, p[0], p[1]) })
	}
	all.Wait()
	if err := errors.Join(errs...); err != nil {
		c.t.Fatal(err)
	}
}

func TestIdleSessionsGoOn(t *testing.T) {
	eachTransport(t, func(_ *testing.T, c *crowd) {
		c.gather()
		for range 5 {
			c.each(func(_ int, a, b *end) error { return exchange(a, b) })
			c.settle(len(c.pairs))
		}
	})
}

// The scenes share a server, so each gets the descriptors of the one before.
func TestEndingsWakeAReader(t *testing.T) {
	eachTransport(t, func(t *testing.T, c *crowd) {
		for name, scene := range map[string]func(i int, a, b *end) error{
			"FIN": func(_ int, a, b *end) error {
				return errors.Join(a.CloseWrite(), b.expectEOF(), b.send(record), a.expect(record), b.CloseWrite(), a.expectEOF())
			},
			"data with FIN": func(_ int, a, b *end) error {
				return errors.Join(a.send(record), a.CloseWrite(), b.expect(record), b.expectEOF(),
					b.send(record), b.CloseWrite(), a.expect(record), a.expectEOF())
			},
			"data with reset": func(_ int, a, b *end) error {
				return errors.Join(a.send(record), a.reset(), b.expect(record), b.expectEOF(), b.socket.Close())
			},
			"FIN, answered by data with reset": func(_ int, a, b *end) error {
				return errors.Join(a.CloseWrite(), b.expectEOF(), b.send(record), a.expect(record),
					b.send(record), b.reset(), a.expect(record), a.expectEOF())
			},
			"End": func(i int, a, b *end) error {
				if !c.End(c.ids[i], "Enough.") {
					return errors.New("the session is gone")
				}
				return errors.Join(a.expectEOF(), b.expectEOF())
			},
		} {
			t.Log(name, "while idle")
			c.gather()
			c.each(scene)
			c.settle(0)

			t.Log(name, "straight after a record")
			c.gather()
			c.each(func(i int, a, b *end) error { return errors.Join(exchange(a, b), scene(i, a, b)) })
			c.settle(0)
		}
	})
}

func TestShutdownWakesReaders(t *testing.T) {
	eachTransport(t, func(t *testing.T, c *crowd) {
		c.gather()
		ctx, giveUp := context.WithCancel(t.Context())
		ended := make(chan int, 1)
		go func() { ended <- c.Shutdown(ctx) }()
		// Half stay idle, and the rest work during the drain.
		c.each(func(i int, a, b *end) (err error) {
			if i < len(c.pairs)/2 {
				err = exchange(a, b)
			}
			return err
		})
		giveUp()
		c.each(func(_ int, a, b *end) error { return errors.Join(a.expectEOF(), b.expectEOF()) })
		if n := <-ended; n != len(c.pairs) {
			t.Errorf("Shutdown ended %d sessions of %d", n, len(c.pairs))
		}
	})
}

// More connections wake together than one call to epoll_wait returns.
func TestAllWakeAtOnce(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // so that there is one poller, and it falls behind
	c := &crowd{bench: newBench(t, false), pairs: make([][2]*end, 200)}
	c.baseline = runtime.NumGoroutine()
	for i := range c.pairs {
		c.pairs[i][0], c.pairs[i][1] = c.open()
	}
	c.settle(len(c.pairs))
	for _, step := range []func(*end, string) error{(*end).send, (*end).expect} {
		for _, p := range c.pairs {
			if err := errors.Join(step(p[0], record), step(p[1], record)); err != nil {
				t.Fatal(err)
			}
		}
	}
	c.settle(len(c.pairs))
}
