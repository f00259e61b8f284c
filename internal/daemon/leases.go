package daemon

import (
	"sync/atomic"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// startServer opens the store of device names, and then the server that uses it.
func (d *Daemon) startServer(cfg proxy.Config) (err error) {
	var server atomic.Pointer[proxy.Server] // sessions begin before Start returns
	end := func(session, reason string) bool {
		s := server.Load()
		return s != nil && s.End(session, reason)
	}
	if d.leases, err = lease.Open(cfg.Policy.Leases, lease.Hooks{Observer: d.observer, End: end}); err != nil {
		return err
	}
	d.outputs = append(d.outputs, d.leases.Close)
	cfg.Names = d.leases.Claim
	d.server, err = proxy.Start(cfg)
	server.Store(d.server)
	return err
}
