// Package daemon assembles a running proxy from a policy: the server, everything
// that observes it, the watch on the policy file, and the reports to systemd.
package daemon

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/advise/preflight"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/capture"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/eventlog"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/logfile"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// flushTime bounds the wait for each output at the end, since one may be stalled.
const flushTime = 3 * time.Second

// A Daemon is a running proxy.
type Daemon struct {
	version, path string

	server   atomic.Pointer[proxy.Server] // nil while it starts
	leases   *leases
	watcher  *policy.Watcher
	observer decode.Observer
	recorder *capture.Recorder
	archive  *spool.Archive // nil without spool.dir
	console  *console       // nil without admin.listen
	log      *eventlog.Writer
	sink     *sink
	logFile  *logfile.File   // nil without log.file
	rotation policy.Rotation // as at the start
	sessions sessionCount
	names    hostNames
	systemd  *notifier
	control  *control

	applying   sync.Mutex // held through a reload or an upgrade
	stopping   bool
	handedOver *handOver // nil until an upgrade has replaced this process
	replaced   chan struct{}

	running       context.Context // done once the daemon is told to stop
	watching      context.Context // done once the drain is over, or the daemon is replaced
	endWatch      context.CancelFunc
	background    sync.WaitGroup
	endBackground context.CancelFunc
	outputs       []func(context.Context) error // the functions that close the outputs, to be called last first
}

// Start serves p. Events go to stderr unless p names a log file. version is the program's version, for
// the metrics. The caller must call [Daemon.Stop].
func Start(p *policy.Policy, version string, stderr io.Writer) (*Daemon, error) {
	return start(p, version, stderr, new(handover.Received))
}

// start takes over what the old process has sent in from. If from is empty, there is no old process.
func start(p *policy.Policy, version string, stderr io.Writer, from *handover.Received) (_ *Daemon, err error) {
	d := &Daemon{version: version, path: programPath(), rotation: p.Log.Rotation, replaced: make(chan struct{})}
	d.running, d.endBackground = context.WithCancel(context.Background())
	d.watching, d.endWatch = context.WithCancel(context.Background())
	defer func() {
		if err != nil {
			d.endBackground()
			d.endWatch()
			if from.Link != nil {
				from.Link.Fail(err)
			}
			d.names.close()
			err = errors.Join(err, d.closeOutputs(flushTime))
		}
	}()
	log, err := d.openLog(p.Log, stderr)
	if err != nil {
		return nil, err
	}
	d.observer = log
	if from.Log != nil {
		d.sink.follow(from.Log)
	}
	if p.Admin.Listen != "" {
		if err = d.openConsole(p, from.Admin); err != nil {
			return nil, err
		}
	}
	warnings, err := preflight.Starting(p)
	if err != nil {
		return nil, err
	}
	for _, warning := range slices.Concat(p.Warnings, warnings) {
		d.emit(policyWarning{warning})
	}
	if p.Spool.Dir != "" {
		if d.archive, err = spool.Open(p.Spool, d.observer); err != nil {
			return nil, err
		}
		d.archive.SetRules(p)
		d.observer = d.archive
		d.outputs = append(d.outputs, d.archive.Close)
	}
	d.recorder = capture.NewRecorder(p.Capture, d.observer)
	d.outputs = append(d.outputs, d.recorder.Close)
	d.names.warn = func(warning policy.Problem) { d.emit(policyWarning{warning}) }
	d.names.follow(d.running, p)
	upgrade, err := d.startServer(p, from)
	if err != nil {
		return nil, err
	}
	if d.console != nil {
		d.serveConsole(p, log)
	}
	d.systemd = startNotifier(d.check)
	d.control = openControl(p.Path, from.Control, d.emit)
	d.watcher = policy.NewWatcher(p, d.apply)
	if upgrade.OK {
		d.emit(&upgrade)
		from.Link.Serving()
	} else {
		d.systemd.ready()
	}
	if d.archive != nil {
		d.archive.StartOnJob()
	}
	d.control.serve(d.Upgrade)
	d.background.Go(func() { d.watcher.Run(d.watching) })
	return d, nil
}

// startServer opens the store of device names, and then the server that uses it.
func (d *Daemon) startServer(p *policy.Policy, from *handover.Received) (Upgrade, error) {
	end := func(session, reason string) bool {
		s := d.server.Load()
		return s != nil && s.End(session, reason)
	}
	d.leases = &leases{settings: p.Leases}
	d.leases.hooks = lease.Hooks{Observer: decode.Observers{d.leases, d.observer}, End: end}
	if err := d.leases.open(cmp.Or(from.Estate, new(handover.Estate)).Names); err != nil {
		return Upgrade{}, err
	}
	d.outputs = append(d.outputs, d.leases.Close)
	cfg := proxy.Config{
		Policy: p, Observer: decode.Observers{&d.sessions, program{d}, d.observer},
		Names: d.leases.Claim, Notebook: d.leases, Tap: d.recorder.Tap, HandlesSettings: true,
	}
	if from.Link != nil {
		return d.takeOver(cfg, from)
	}
	server, err := proxy.Start(cfg)
	d.server.Store(server)
	return Upgrade{}, err
}

// Drain returns limits.drain.
func (d *Daemon) Drain() time.Duration { return d.server.Load().Policy().Limits.Drain }

// Addrs returns the listeners' addresses, in the order of the policy.
func (d *Daemon) Addrs() []net.Addr { return d.server.Load().Addrs() }

// Reload opens the log file anew and reads the policy file again, whether or not
// it has changed. Once the daemon is stopping, the policy is refused.
func (d *Daemon) Reload() {
	if d.logFile != nil {
		d.logFile.Reopen()
	}
	d.systemd.reloading()
	d.watcher.Reload()
	d.systemd.ready()
}

func (d *Daemon) apply(r policy.Reload) {
	r = preflight.Reloaded(d.running, r)
	d.applying.Lock()
	defer d.applying.Unlock()
	if d.watching.Err() != nil {
		return
	}
	if d.running.Err() != nil {
		refusal := policy.Problem{File: d.server.Load().Policy().Path, Message: "the proxy is stopping, so the reload is refused; the next start reads the file"}
		d.emit(&policy.Reload{Problems: policy.Problems{refusal}})
		return
	}
	if r.Policy != nil {
		d.names.follow(d.running, r.Policy)
		d.log.SetPrinterText(r.Policy.Log.PrinterText)
		d.recorder.Configure(r.Policy.Capture)
		if d.archive != nil {
			d.archive.Configure(r.Policy.Spool)
			d.archive.SetRules(r.Policy)
		}
		for _, failure := range d.server.Load().Reconfigure(r.Policy) {
			r.Restart = append(r.Restart, "cannot "+failure.Error())
		}
		if r.Policy.Log.Rotation != d.rotation {
			r.Restart = append(r.Restart, "the log's rotation changed")
		}
	}
	if d.console != nil {
		d.console.Reloaded(r)
	}
	d.systemd.reloaded(r)
	d.emit(&r)
}

// check returns the number of open sessions. First it takes the lock that every session needs in order
// to start and to end. So if the server hangs, check hangs too, and systemd's watchdog restarts the
// proxy.
func (d *Daemon) check() int {
	d.server.Load().End("", "") // no session has this id
	return d.sessions.open()
}

// Stop closes the listeners, lets sessions go on until limits.drain has passed or ctx is done, and
// flushes every output. It returns an error if something could not be written. If an upgrade has
// replaced the daemon, limits.drain does not apply, and only ctx limits the wait.
func (d *Daemon) Stop(ctx context.Context) error {
	d.endBackground()
	d.applying.Lock()
	d.stopping = true
	d.applying.Unlock()
	if d.handedOver != nil {
		return d.finishHandOver(ctx)
	}
	d.control.close()
	if d.console != nil {
		d.console.Drain()
	}

	limit := d.Drain()
	d.systemd.stopping(limit + time.Duration(len(d.outputs)+1)*flushTime)
	defer d.systemd.close()
	d.emit(drain{sessions: d.sessions.open(), limit: limit})
	draining, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	ended := d.server.Load().Shutdown(draining)
	d.applying.Lock() // so that a reload cannot log its refusal after the log is closed
	d.endWatch()
	d.applying.Unlock()
	d.emit(stop{ended: ended, interrupted: ctx.Err() != nil})

	d.background.Wait()
	d.names.close()
	return d.closeOutputs(flushTime)
}

func (d *Daemon) emit(e decode.Event) { d.observer.Observe(time.Now(), nil, e) }

func (d *Daemon) closeOutputs(limit time.Duration) (err error) {
	d.control.wait()
	if d.console != nil { // first, since its requests use the others
		d.console.Close()
	}
	for _, closeOutput := range slices.Backward(d.outputs) {
		ctx, cancel := context.WithTimeout(context.Background(), limit)
		err = errors.Join(err, closeOutput(ctx))
		cancel()
	}
	return err
}
