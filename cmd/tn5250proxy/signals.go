package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon"
)

type signals struct{ stops, hangups, upgrades chan os.Signal }

// catchSignals catches the signals for the rest of the process's life, so that a late signal cannot change the
// exit status.
func catchSignals() signals {
	s := signals{make(chan os.Signal, 2), make(chan os.Signal, 1), make(chan os.Signal, 1)}
	signal.Notify(s.stops, os.Interrupt, syscall.SIGTERM)
	signal.Notify(s.hangups, syscall.SIGHUP)
	notifyOfUpgrade(s.upgrades)
	return s
}

// serve reloads and upgrades d at the signals for that. The first stop signal drains d, and the second cuts
// the drain short.
func serve(ctx context.Context, d *daemon.Daemon, s signals) error {
	ctx, hurry := context.WithCancel(ctx)
	defer hurry()
	stopping := make(chan struct{})
	go onEach(ctx, s.hangups, d.Reload)
	go onEach(ctx, s.upgrades, func() { d.Upgrade() })
	go func() {
		<-s.stops
		close(stopping)
		select {
		case <-s.stops:
		// After an upgrade, the new process has most likely been told to stop too. It will end the sessions
		// that still pass through this process, so wait no longer than its drain.
		case <-d.Replaced():
			const grace = 5 * time.Second
			select {
			case <-s.stops:
			case <-time.After(d.Drain() + grace):
			}
		}
		hurry()
	}()
	select {
	case <-stopping:
	case <-d.Replaced():
	}
	return d.Stop(ctx)
}

func onEach(ctx context.Context, signals <-chan os.Signal, act func()) {
	for {
		select {
		case <-signals:
			act()
		case <-ctx.Done():
			return
		}
	}
}
