package daemon

import (
	"net"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/eventlog"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/metrics"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A console is the admin server, and the observers that exist only to feed it.
type console struct {
	*admin.Server
	history *admin.History
	metrics *metrics.Metrics
}

// openConsole binds admin.listen, so that a port in use fails the start before any
// session has begun.
func (d *Daemon) openConsole(p *policy.Policy, version string) error {
	server, err := admin.Listen(p)
	if err != nil {
		return err
	}
	d.console = &console{server, admin.NewHistory(), metrics.New(version)}
	// The log is last, so that what it says can already be seen in the others.
	d.observer = decode.Observers{d.console.history, d.console.metrics, d.observer}
	return nil
}

func (d *Daemon) serveConsole(p *policy.Policy, log *eventlog.Queue) {
	c := d.console
	c.Serve(admin.Sources{
		Proxy: d.server, Leases: d.leases, History: c.history, Archive: d.archive, SpoolDir: p.Spool.Dir, Observer: d.observer,
		Metrics: c.metrics.Handler(metrics.Sources{Sessions: d.server.Sessions, Policy: d.server.Policy, Leases: d.leases, Dropped: log.Dropped}),
	})
}

// AdminAddr returns the admin server's address, or nil if there is none.
func (d *Daemon) AdminAddr() net.Addr {
	if d.console == nil {
		return nil
	}
	return d.console.Addr()
}
