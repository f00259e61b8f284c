package winservice

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// A fakeProxy has sessions that outlast the drain, and a disk that is slow to reload from.
type fakeProxy struct {
	reloads atomic.Int32
	flush   time.Duration
	err     error
}

func (*fakeProxy) Drain() time.Duration { return 5 * time.Minute }

func (p *fakeProxy) Reload() {
	p.reloads.Add(1)
	time.Sleep(time.Hour)
}

func (p *fakeProxy) Stop(ctx context.Context) error {
	select {
	case <-ctx.Done():
	case <-time.After(p.Drain()):
	}
	time.Sleep(p.flush)
	return p.err
}

// An outcome is what Windows saw of one run of the service.
type outcome struct {
	states   []state
	took     time.Duration
	overdue  bool // It let a wait hint pass without a new checkpoint.
	restart  bool
	failures []error
}

func runWith(t *testing.T, start func() (Proxy, error), controls ...control) (o outcome) {
	synctest.Test(t, func(*testing.T) {
		queue := make(chan control, len(controls))
		for _, c := range controls {
			queue <- c
		}
		began := time.Now()
		last, lastAt := status{}, began
		report := func(s status) {
			inTransition := last.state == starting || last.state == stopping
			o.overdue = o.overdue || inTransition && time.Since(lastAt) > last.waitHint
			if s.state != last.state || s.checkpoint > last.checkpoint {
				last, lastAt = s, time.Now()
			}
			o.states = slices.Compact(append(o.states, s.state))
		}
		o.restart = lifecycle{start, queue, report, func(_ string, err error) { o.failures = append(o.failures, err) }}.run()
		report(status{state: stopped})
		o.took = time.Since(began)
		time.Sleep(2 * time.Hour) // The reloads end.
	})
	return o
}

func (p *fakeProxy) start() (Proxy, error) { return p, nil }

func TestStopDrainsAndReportsProgress(t *testing.T) {
	p := new(fakeProxy)
	o := runWith(t, p.start, controlReload, controlReload, controlStop)
	if !slices.Equal(o.states, []state{starting, running, stopping, stopped}) || o.took != p.Drain() || o.overdue || o.restart || o.failures != nil {
		t.Errorf("got %+v", o)
	}
	if n := p.reloads.Load(); n != 2 {
		t.Errorf("the proxy reloaded %d times, want 2", n)
	}
}

func TestShutdownCutsTheDrainShort(t *testing.T) {
	for _, controls := range [][]control{{controlShutdown}, {controlStop, controlReload, controlShutdown}} {
		if o := runWith(t, (&fakeProxy{flush: time.Second}).start, controls...); o.took != time.Second {
			t.Errorf("after %v, got %+v, want only the time to flush", controls, o)
		}
	}
}

func TestFailedStartIsReportedAndRetried(t *testing.T) {
	cause := errors.New("the port is in use")
	o := runWith(t, func() (Proxy, error) {
		time.Sleep(time.Minute)
		return nil, cause
	})
	if !slices.Equal(o.states, []state{starting, stopped}) || o.overdue || !o.restart || !slices.Equal(o.failures, []error{cause}) {
		t.Errorf("got %+v", o)
	}
}

func TestHungStopShowsAndIsNotRestarted(t *testing.T) {
	p := &fakeProxy{flush: time.Hour, err: errors.New("the disk has stalled")}
	if o := runWith(t, p.start, controlStop); !o.overdue || o.restart || !slices.Equal(o.failures, []error{p.err}) {
		t.Errorf("got %+v", o)
	}
}
