package daemon

import (
	"cmp"
	"context"
	"errors"
	"net"
	"os"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// renderTime is how long a process that has been replaced may go on making the files of its print jobs.
const renderTime = 10 * time.Minute

// An Upgrade is the result of one.
type Upgrade struct {
	OK       bool
	Error    string
	PID      int    // of the process that is serving
	Version  string // of that
	Sessions int    // that have moved
	Waiting  int    // that will follow
}

// EventName implements [decode.Event].
func (*Upgrade) EventName() string { return "server.upgrade" }

// Describe implements [decode.Describer].
func (e *Upgrade) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.Bool("ok", e.OK)
	f.Optional().String("error", e.Error)
	f.Int("pid", int64(e.PID))
	f.String("version", e.Version)
	f.Int("sessions", int64(e.Sessions))
	f.Optional().Int("waiting", int64(e.Waiting))
	if !e.OK {
		return decode.Error
	}
	return decode.Info
}

// A legacy is what a daemon has yet to do once it has been replaced.
type legacy struct {
	*proxy.Bequest
	log *os.File // the pipe to the heir's
}

// Upgrade has the program that is now at this one's path take its place. After one that is OK,
// [Daemon.Replaced] is closed.
func (d *Daemon) Upgrade() Upgrade {
	d.applying.Lock()
	defer d.applying.Unlock()
	result := Upgrade{PID: os.Getpid(), Version: d.version}
	if d.stopping {
		result.Error = "the proxy is stopping, or has been replaced already"
		return result
	}
	heir, err := startSuccessor(d.program)
	if err == nil {
		result.Sessions, result.Waiting, err = d.handOver(heir)
	}
	if err != nil {
		result.Error, result.Waiting = err.Error(), 0
		d.emit(new(result))
		return result
	}
	result.OK, result.PID, result.Version = true, heir.process.Process.Pid, heir.Program
	if d.stopping = true; d.running.Err() != nil { // the service was told to stop meanwhile
		_ = heir.process.Process.Signal(syscall.SIGTERM) // fails only if it has exited
	}
	d.systemd.passOn(result.PID)
	d.control.close()
	if d.endBackground(); d.console != nil {
		d.console.Close()
	}
	close(d.replaced)
	return result
}

// handOver takes back all that has not moved if it fails.
func (d *Daemon) handOver(heir *successor) (moved, left int, err error) {
	theirs, ours, err := os.Pipe()
	if err != nil {
		return 0, 0, heir.dismiss(err)
	}
	d.sink.suspend()
	bequest := d.server.Load().Bequeath(heir.link, heir.Listen, porter{d})
	estate := d.leases.giveUp()
	err = d.passSockets(heir, theirs)
	theirs.Close()
	if err = cmp.Or(bequest.Begin(estate), err); err == nil {
		moved, left, err = bequest.Sweep()
	}
	if err == nil {
		d.sink.direct(ours) // only now, so that no line goes down with an heir that fails
		d.legacy = &legacy{bequest, ours}
		return moved, left, nil
	}

	err = heir.dismiss(err)
	if d.logFile != nil {
		d.logFile.reopen()
	}
	d.sink.direct(d.sink.own)
	ours.Close()
	err = errors.Join(err, d.leases.open(estate))
	bequest.Revoke(d.leases.Adopt)
	return moved, 0, errors.Join(err, d.reopenConsole())
}

func (d *Daemon) passSockets(heir *successor, log *os.File) (err error) {
	pass := func(use handover.Use, socket syscall.Conn) {
		err = cmp.Or(err, heir.link.Send(handover.Message{Socket: &handover.Socket{Use: use}}, socket))
	}
	if pass(handover.Log, log); d.control != nil {
		pass(handover.Control, d.control.listener)
	}
	if c := d.console; c != nil && c.settings.Admin.Listen == heir.Admin {
		pass(handover.Admin, c.Socket().(*net.TCPListener))
	} else if c != nil { // its port may be in the way
		c.suspend()
	}
	return err
}

// Replaced is closed once an upgrade has succeeded. The caller must then call [Daemon.Stop].
func (d *Daemon) Replaced() <-chan struct{} { return d.replaced }

// retire returns once the last session has followed the others, and the last TLS leg has ended.
// It ends them when ctx is done.
func (d *Daemon) retire(ctx context.Context) error {
	d.legacy.Follow(ctx)
	d.server.Load().Close()
	d.background.Wait()
	d.names.close()
	limit := renderTime
	if ctx.Err() != nil {
		limit = flushTime
	}
	d.legacy.Close()
	err := d.closeOutputs(limit)
	d.legacy.log.Close()
	debug.FreeOSMemory()
	d.legacy.Pipe(ctx)
	return err
}
