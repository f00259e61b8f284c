// Package daemon assembles a running proxy from a policy: the server, everything
// that observes it, and the watch on the policy file.
package daemon

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/capture"
	"github.com/tn5250proxy/tn5250proxy/internal/spool"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// flushTime bounds the wait for each output at the end, since one may be stalled.
const flushTime = 3 * time.Second

// A Daemon is a running proxy.
type Daemon struct {
	server   *proxy.Server
	watcher  *policy.Watcher
	observer decode.Observer
	recorder *capture.Recorder
	archive  *spool.Archive // nil without spool.dir

	background    sync.WaitGroup
	endBackground context.CancelFunc
	outputs       []func(context.Context) error // to close, last first
}

// Start serves p. Events go to stderr unless p names a log file. The caller must
// call [Daemon.Stop].
func Start(p *policy.Policy, stderr io.Writer) (_ *Daemon, err error) {
	d := &Daemon{}
	defer func() {
		if err != nil {
			err = errors.Join(err, d.closeOutputs())
		}
	}()
	if d.observer, err = d.openLog(p.Log, stderr); err != nil {
		return nil, err
	}
	if p.Spool.Dir != "" {
		if d.archive, err = spool.Open(p.Spool, d.observer); err != nil {
			return nil, err
		}
		d.observer, d.outputs = d.archive, append(d.outputs, d.archive.Close)
	}
	d.recorder = capture.NewRecorder(p.Capture, d.observer)
	d.outputs = append(d.outputs, d.recorder.Close)
	if d.server, err = proxy.Start(proxy.Config{Policy: p, Observer: d.observer, Tap: d.recorder.Tap}); err != nil {
		return nil, err
	}

	var ctx context.Context
	ctx, d.endBackground = context.WithCancel(context.Background())
	d.watcher = policy.NewWatcher(p, d.apply)
	d.background.Go(func() { d.watcher.Run(ctx) })
	return d, nil
}

// Addrs returns the listeners' addresses, in the order of the policy.
func (d *Daemon) Addrs() []net.Addr { return d.server.Addrs() }

// Reload reads the policy file again, whether or not it has changed.
func (d *Daemon) Reload() { d.watcher.Reload() }

func (d *Daemon) apply(r policy.Reload) {
	if r.Policy != nil {
		d.recorder.Configure(r.Policy.Capture)
		if d.archive != nil {
			d.archive.Configure(r.Policy.Spool)
		}
		d.server.SetPolicy(r.Policy)
	}
	d.observer.Observe(time.Now(), nil, &r)
}

// Stop closes the listeners, lets sessions go on until ctx is done, and flushes
// every output. It returns an error if something could not be written.
func (d *Daemon) Stop(ctx context.Context) error {
	d.endBackground()
	d.server.Shutdown(ctx)
	d.background.Wait()
	return d.closeOutputs()
}

func (d *Daemon) closeOutputs() (err error) {
	for _, closeOutput := range slices.Backward(d.outputs) {
		ctx, cancel := context.WithTimeout(context.Background(), flushTime)
		err = errors.Join(err, closeOutput(ctx))
		cancel()
	}
	return err
}
