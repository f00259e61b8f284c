package daemon

import (
	"net"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/alert"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/eventlog"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/metrics"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A console is the admin server, and the observers that exist only to feed it.
type console struct {
	*admin.Server
	settings  *policy.Policy // the policy that it was bound under
	history   *admin.History
	alerts    *alert.Recorder
	metrics   *metrics.Metrics
	suspended bool
}

// openConsole binds admin.listen, unless the old process has passed that listener on as inherited.
// This comes early, so that a port in use fails the start before any session has begun.
func (d *Daemon) openConsole(p *policy.Policy, inherited net.Listener) error {
	server, err := admin.Listen(p, inherited)
	if err != nil {
		return err
	}
	d.console = &console{Server: server, settings: p.Narrow(nil), history: admin.NewHistory(), alerts: alert.NewRecorder(), metrics: metrics.New(d.version)}
	// The log comes last, so that anything that is in the log can already be seen in the console.
	d.observer = decode.Observers{d.console.history, d.console.alerts, d.console.metrics, d.observer}
	return nil
}

func (d *Daemon) serveConsole(p *policy.Policy, log *eventlog.Queue) {
	c, server := d.console, d.server.Load()
	c.Serve(admin.Sources{
		Proxy: server, Leases: d.leases, History: c.history, Archive: d.archive, SpoolDir: p.Spool.Dir, Observer: d.observer,
		Alerts: c.alerts, StoreFault: d.leases.fault, Unlogged: log.Unreported,
		Metrics: c.metrics.Handler(metrics.Sources{Sessions: server.Sessions, Policy: server.Policy, Leases: d.leases, Dropped: log.Dropped}),
	})
}

func (c *console) suspend() {
	c.Close()
	c.suspended = true
}

// reopenConsole binds the console again if a failed upgrade has suspended it.
func (d *Daemon) reopenConsole() error {
	c := d.console
	if c == nil || !c.suspended {
		return nil
	}
	server, err := c.Again(c.settings)
	if err == nil {
		c.Server, c.suspended = server, false
	}
	return err
}

// AdminAddr returns the admin server's address, or nil if there is none.
func (d *Daemon) AdminAddr() net.Addr {
	if d.console == nil {
		return nil
	}
	return d.console.Addr()
}
