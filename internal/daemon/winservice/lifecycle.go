package winservice

import (
	"context"
	"time"
)

// A Proxy is what the service runs.
type Proxy interface {
	Reload()
	// Drain returns how long Stop lets sessions go on.
	Drain() time.Duration
	// Stop ends the sessions at once if its context is done.
	Stop(context.Context) error
}

const (
	checkpointInterval = time.Second
	waitHint           = 10 * time.Second
)

// A lifecycle takes a proxy through the states of a service.
type lifecycle struct {
	start    func() (Proxy, error)
	controls <-chan control
	report   func(status)
	// fail records a failure in the event log, and for the service command.
	fail func(summary string, cause error)
}

// run returns when the proxy has stopped, and reports whether Windows should start it again.
func (l lifecycle) run() (restart bool) {
	var proxy Proxy
	err := l.pending(starting, startTime, func() (err error) {
		proxy, err = l.start()
		return err
	})
	if err != nil {
		l.fail("The proxy did not start.", err)
		return true
	}
	l.report(status{state: running})
	ctx, hurry := context.WithCancel(context.Background())
	defer hurry()
	last := l.serve(proxy)
	go func() {
		for last != controlShutdown {
			select {
			case last = <-l.controls:
			case <-ctx.Done():
				return
			}
		}
		hurry()
	}()
	if err := l.pending(stopping, proxy.Drain()+flushTime, func() error { return proxy.Stop(ctx) }); err != nil {
		// This must not be the exit code, or Windows would restart a service that it was told to stop.
		l.fail("The proxy has stopped, but could not write all of its output.", err)
	}
	return false
}

// serve reloads the proxy as it is told, and returns the first other control.
func (l lifecycle) serve(proxy Proxy) control {
	for {
		c := <-l.controls
		if c != controlReload {
			return c
		}
		go proxy.Reload() // A slow disk must not hold up a stop.
	}
}

// pending does work in a state of transition. It reports progress only until limit has
// passed, so that Windows and the service command can tell when work has hung.
func (l lifecycle) pending(s state, limit time.Duration, work func() error) error {
	progress := status{state: s, checkpoint: 1, waitHint: waitHint}
	l.report(progress)
	done := make(chan error, 1)
	go func() { done <- work() }()
	ticker := time.NewTicker(checkpointInterval)
	overdue := time.After(limit)
	defer ticker.Stop()
	for {
		select {
		case err := <-done:
			return err
		case <-overdue:
			ticker.Stop()
		case <-ticker.C:
			progress.checkpoint++
			l.report(progress)
		}
	}
}
