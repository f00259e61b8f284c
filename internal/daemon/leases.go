package daemon

import (
	"fmt"
	"sync/atomic"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/lease/boltstore"
	"github.com/tn5250proxy/tn5250proxy/internal/lease/redisstore"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// startServer opens the store of device names, and then the server that uses it.
func (d *Daemon) startServer(cfg proxy.Config) (err error) {
	var server atomic.Pointer[proxy.Server] // sessions begin before Start returns
	end := func(session, reason string) bool {
		s := server.Load()
		return s != nil && s.End(session, reason)
	}
	if d.leases, err = openLeases(cfg.Policy.Leases, lease.Hooks{Observer: d.observer, End: end}); err != nil {
		return err
	}
	d.outputs = append(d.outputs, d.leases.Close)
	cfg.Names, cfg.Notebook = d.leases.Claim, d.leases
	d.server, err = proxy.Start(cfg)
	server.Store(d.server)
	return err
}

// openLeases returns the store that a policy asks for.
func openLeases(settings policy.Leases, hooks lease.Hooks) (lease.Store, error) {
	switch {
	case settings.Redis != nil:
		return redisstore.Open(settings.Redis, hooks)
	case settings.File != "":
		table, err := boltstore.Open(settings.File, hooks)
		if err != nil {
			return nil, fmt.Errorf("leases.file: %w", err)
		}
		return table, nil
	}
	return lease.NewTable(hooks), nil
}
