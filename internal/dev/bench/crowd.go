//go:build linux

package main

import (
	"errors"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// A crowd is many open sessions.
type crowd []*peer

// gather opens each of the sessions with open, 16 at a time.
func (c crowd) gather(p *process, open func(terminalConfig) (*peer, error)) error {
	errs := make([]error, 16)
	var clients sync.WaitGroup
	for worker := range errs {
		clients.Go(func() {
			for i := worker; i < len(c) && errs[worker] == nil; i += len(errs) {
				c[i], errs[worker] = open(p.terminal(i))
			}
		})
	}
	clients.Wait()
	return errors.Join(errs...)
}

// leave checks that each session still works, and closes it.
func (c crowd) leave() (err error) {
	for _, p := range c {
		if p != nil {
			p.press()
			err = errors.Join(err, p.err, p.Close())
		}
	}
	return err
}

// work has each session press a key once in every period, until during returns. It returns the
// times from a key to its screen, in order of length.
func (c crowd) work(period time.Duration, during func()) []time.Duration {
	times := make([][]time.Duration, len(c))
	var stop atomic.Bool
	var clients sync.WaitGroup
	for i, p := range c {
		clients.Go(func() {
			for time.Sleep(period * time.Duration(i) / time.Duration(len(c))); !stop.Load() && p.err == nil; time.Sleep(period) {
				times[i] = append(times[i], p.press())
			}
		})
	}
	during()
	stop.Store(true)
	clients.Wait()
	return slices.Sorted(slices.Values(slices.Concat(times...)))
}

// withCrowd starts a relay, warms it up with one session, opens n more and then takes the measurement.
// before is the relay's resident memory before those n sessions.
func (b *bench) withCrowd(r relay, n int, measure func(p *process, c crowd, before int64) (sample, error)) (s sample, err error) {
	p, err := b.start(r, false)
	if err != nil {
		return s, err
	}
	err = visitor(p.terminal(n), func() bool { return false })
	c, before := make(crowd, n), p.resident()
	if err = errors.Join(err, c.gather(p, terminalConfig.connect)); err == nil {
		s, err = measure(p, c, before)
	}
	err = errors.Join(err, c.leave())
	note, stopErr := p.stop()
	s.note = note
	return s, errors.Join(err, stopErr)
}

// idle returns the resident memory that each open session adds.
func (b *bench) idle(r relay, n int) (sample, error) {
	return b.withCrowd(r, n, func(p *process, _ crowd, before int64) (sample, error) {
		time.Sleep(b.span)
		return sample{value: float64(p.resident()-before) / float64(n)}, nil
	})
}

// delay returns the microseconds that a relay adds at the 99th percentile, with n sessions that
// each press a key every 100 ms.
func (b *bench) delay(r relay, n int) (sample, error) {
	return b.withCrowd(r, n, func(_ *process, c crowd, _ int64) (sample, error) {
		host, err := startHost(false, nil)
		if err != nil {
			return sample{}, err
		}
		defer host.Close()
		direct := make(crowd, n)
		if err := direct.gather(&process{addr: host.Addr().String()}, terminalConfig.connect); err != nil {
			return sample{}, err
		}
		percentile := func(c crowd) time.Duration {
			times := c.work(100*time.Millisecond, func() { time.Sleep(b.span) })
			return times[len(times)*99/100]
		}
		return sample{value: float64((percentile(c) - percentile(direct)).Microseconds())}, direct.leave()
	})
}

// resumption returns the microseconds for each of n sessions that are lost, and return together.
func (b *bench) resumption(n int) (sample, error) {
	return b.withCrowd(relay{tracked: true}, n, func(p *process, c crowd, _ int64) (sample, error) {
		for _, terminal := range c {
			_ = terminal.Conn.(*net.TCPConn).SetLinger(0) // else the session ends, and the resume fails
			terminal.Close()
		}
		time.Sleep(b.span)
		start := time.Now()
		err := c.gather(p, terminalConfig.resume)
		return sample{value: float64(time.Since(start).Microseconds()) / float64(n)}, err
	})
}

// upgrade has n sessions press a key every two seconds, and returns the milliseconds that an
// upgrade takes, and the longest wait for a screen meanwhile. Unless replace is set,
// there is no upgrade, and it measures the same load undisturbed.
func (b *bench) upgrade(r relay, n int, replace bool) (took, longest sample, err error) {
	took, err = b.withCrowd(r, n, func(p *process, c crowd, _ int64) (took sample, err error) {
		const period = 2 * time.Second
		times := c.work(period, func() {
			time.Sleep(period)
			if replace {
				start := time.Now()
				err = p.upgrade(false)
				took.value = time.Since(start).Seconds() * 1000
			}
			time.Sleep(b.span)
		})
		longest.value = times[len(times)-1].Seconds() * 1000
		return took, err
	})
	return took, longest, err
}

// admission returns the milliseconds of the longest negotiation, while new clients keep arriving
// beside n sessions that are being upgraded. Without replace it only waits.
func (b *bench) admission(r relay, n int, replace bool) (sample, error) {
	return b.withCrowd(r, n, func(p *process, _ crowd, _ int64) (longest sample, err error) {
		var stop atomic.Bool
		visited := make(chan error)
		go func() {
			var err error
			for i := n + 1; err == nil && !stop.Load(); i++ {
				start := time.Now()
				err = visitor(p.terminal(i), func() bool { return false })
				longest.value = max(longest.value, time.Since(start).Seconds()*1000)
				time.Sleep(10 * time.Millisecond)
			}
			visited <- err
		}()
		if replace {
			err = p.upgrade(true)
		}
		time.Sleep(b.span)
		stop.Store(true)
		err = errors.Join(err, <-visited)
		return longest, err
	})
}
