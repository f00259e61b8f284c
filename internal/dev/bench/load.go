//go:build linux

package main

import (
	"bufio"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// A work is what some clients do at once.
type work struct {
	clients int
	streams bool
	// client calls more after each unit of work, until that returns false.
	client func(addr string, more func() bool) error
}

var (
	keys          = work{clients: 64, client: typist}
	manyKeys      = work{clients: 640, client: typist}
	negotiations  = work{clients: 16, client: visitor}
	streamedPrint = work{clients: 4, client: printer(nil), streams: true}
	ackedPrint    = work{clients: 4, client: printer(printed)}
)

func typist(addr string, more func() bool) error {
	p, err := connect(addr, displayAnswers)
	if err != nil {
		return err
	}
	defer p.Close()
	for {
		p.send(keyPress)
		if p.expect(screen); p.err != nil || !more() {
			return p.err
		}
	}
}

func visitor(addr string, more func() bool) error {
	for {
		p, err := connect(addr, displayAnswers)
		if err != nil {
			return err
		}
		if p.Close(); !more() {
			return nil
		}
	}
}

func printer(acknowledgement []byte) func(string, func() bool) error {
	return func(addr string, more func() bool) error {
		p, err := connect(addr, printerAnswers)
		if err != nil {
			return err
		}
		defer p.Close()
		p.Conn = bufferedConn{p.Conn, bufio.NewReaderSize(p.Conn, 64<<10)}
		for i := 1; ; i++ {
			if p.expect(nthPrintRecord(i)); acknowledgement != nil {
				p.send(acknowledgement)
			}
			if p.err != nil || !more() {
				return p.err
			}
		}
	}
}

type bufferedConn struct {
	net.Conn
	r *bufio.Reader
}

func (c bufferedConn) Read(p []byte) (int, error) { return c.r.Read(p) }

// load runs w through a new relay, and returns the units done each second after
// a warm-up.
func (b *bench) load(w work, r relay) (sample, error) {
	p, err := b.start(r, w.streams)
	if err != nil {
		return sample{}, err
	}
	var done atomic.Int64
	var stop atomic.Bool
	var clients sync.WaitGroup
	errs := make([]error, w.clients)
	for i := range errs {
		clients.Go(func() {
			errs[i] = w.client(p.addr, func() bool {
				done.Add(1)
				return !stop.Load()
			})
		})
	}
	time.Sleep(b.span / 4)
	start, doneBefore, cpuBefore := time.Now(), done.Load(), p.cpu()
	time.Sleep(b.span)
	elapsed, units, cpu := time.Since(start), done.Load()-doneBefore, p.cpu()-cpuBefore
	stop.Store(true)
	clients.Wait()

	note, err := p.stop()
	s := sample{value: float64(units) / elapsed.Seconds(), cpu: cpu / time.Duration(max(units, 1)), note: note}
	return s, errors.Join(append(errs, err)...)
}

// idle returns the resident memory that each of n open sessions adds to a relay
// that has already served one.
func (b *bench) idle(r relay, n int) (sample, error) {
	p, err := b.start(r, false)
	if err != nil {
		return sample{}, err
	}
	errs := make([]error, 16, 18)
	errs = append(errs, visitor(p.addr, func() bool { return false }))
	before, cpuBefore := p.resident(), p.cpu()

	peers := make([]*peer, n)
	var clients sync.WaitGroup
	for worker := range 16 {
		clients.Go(func() {
			for i := worker; i < n && errs[worker] == nil; i += 16 {
				peers[i], errs[worker] = connect(p.addr, displayAnswers)
			}
		})
	}
	clients.Wait()
	time.Sleep(b.span)
	s := sample{value: float64(p.resident()-before) / float64(n), cpu: (p.cpu() - cpuBefore) / time.Duration(n)}

	for _, peer := range peers {
		if peer != nil { // each must still work
			peer.send(keyPress)
			peer.expect(screen)
			errs = append(errs, peer.err, peer.Close())
		}
	}
	s.note, err = p.stop()
	return s, errors.Join(append(errs, err)...)
}
