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

// A workload is what some number of clients do at the same time.
type workload struct {
	clients int
	streams bool
	// client calls more after each unit of work, until that returns false.
	client func(d terminalConfig, more func() bool) error
}

var (
	keys          = workload{clients: 64, client: typist}
	manyKeys      = workload{clients: 640, client: typist}
	negotiations  = workload{clients: 16, client: visitor}
	streamedPrint = workload{clients: 4, client: printer(nil), streams: true}
	ackedPrint    = workload{clients: 4, client: printer(printed)}
)

func typist(d terminalConfig, more func() bool) error {
	p, err := d.connect()
	if err != nil {
		return err
	}
	defer p.Close()
	for {
		p.send(keyPress)
		p.expect(screen)
		if p.err != nil || !more() {
			return p.err
		}
	}
}

func visitor(d terminalConfig, more func() bool) error {
	for {
		p, err := d.connect()
		if err != nil {
			return err
		}
		p.Close()
		if !more() {
			return nil
		}
	}
}

func printer(acknowledgement []byte) func(terminalConfig, func() bool) error {
	return func(d terminalConfig, more func() bool) error {
		d.answers = printerAnswers
		p, err := d.connect()
		if err != nil {
			return err
		}
		defer p.Close()
		p.Conn = bufferedConn{p.Conn, bufio.NewReaderSize(p.Conn, 64<<10)}
		for i := 1; ; i++ {
			p.expect(nthPrintRecord(i))
			if acknowledgement != nil {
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
func (b *bench) load(w workload, r relay) (sample, error) {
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
			errs[i] = w.client(p.terminal(i), func() bool {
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
