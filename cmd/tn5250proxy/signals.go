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

// catchSignals is for good, so that a late signal cannot spoil the exit status.
func catchSignals() signals {
	s := signals{make(chan os.Signal, 2), make(chan os.Signal, 1), make(chan os.Signal, 1)}
	signal.Notify(s.stops, os.Interrupt, syscall.SIGTERM)
	signal.Notify(s.hangups, syscall.SIGHUP)
	notifyOfUpgrade(s.upgrades)
	return s
}

// serve reloads and upgrades d as it is told, drains it at the first stop, and cuts the
// drain short at the second.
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
		case <-d.Replaced(): // then the new process is most likely draining too, and will end what is piped here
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
