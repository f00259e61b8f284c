package daemon

import (
	"context"
	"errors"
	"net"
	"os"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

// renderTime is how long a process that has been replaced may go on making the files of its print jobs.
const renderTime = 10 * time.Minute

// Upgrade is the result of an attempt to replace the running process. It is also the event that
// reports that result.
type Upgrade struct {
	OK       bool
	Error    string
	PID      int    // of the process that is serving now
	Version  string // of that same process
	Sessions int    // how many sessions have moved
	Waiting  int    // how many sessions will move later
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

// Upgrade starts the program that is now at this program's path, and hands everything over to it. If
// that succeeds, the channel of [Daemon.Replaced] is closed.
func (d *Daemon) Upgrade() Upgrade {
	d.applying.Lock()
	defer d.applying.Unlock()
	result := Upgrade{PID: os.Getpid(), Version: d.version}
	if d.stopping {
		result.Error = "the proxy is stopping, or has been replaced already"
		return result
	}
	h, err := d.handOver()
	result.Sessions = h.Moved
	if err != nil {
		result.Error = err.Error()
		d.emit(new(result))
		return result
	}
	result.OK, result.Waiting = true, h.Waiting
	result.PID, result.Version = h.process.Process.Pid, h.Program
	d.stopping, d.handedOver = true, h
	d.sink.direct(h.log)        // only now, so that no line is lost with a new process that fails
	if d.running.Err() != nil { // the service was told to stop meanwhile
		_ = h.process.Process.Signal(syscall.SIGTERM) // fails only if it has exited
	}
	d.systemd.passOn(result.PID)
	d.control.close()
	d.endBackground()
	d.endWatch()
	if d.archive != nil {
		d.archive.StopOnJob()
	}
	if d.console != nil {
		d.console.Close()
	}
	close(d.replaced)
	return result
}

// A handOver is the old daemon's side of one upgrade. It implements [handover.OldProgram].
type handOver struct {
	program
	*newProcess
	handover.Result
	log, newLog *os.File // the two ends of a pipe to the new process's log
	sentAlerts  bool
}

func (d *Daemon) handOver() (h *handOver, err error) {
	h = &handOver{program: program{d}}
	if h.newLog, h.log, err = os.Pipe(); err != nil {
		return h, err
	}
	defer h.newLog.Close()
	if h.newProcess, err = startNewProcess(d.path); err == nil {
		h.Result, err = d.server.Load().HandOver(h.link, h)
	}
	if err != nil {
		h.log.Close()
	}
	if err != nil && d.console != nil {
		d.console.history.EndExport()
	}
	return h, err
}

func (h *handOver) Release(hello *handover.Hello) (lease.Estate, map[handover.Use]syscall.Conn) {
	h.sink.suspend()
	sockets := map[handover.Use]syscall.Conn{handover.Log: h.newLog}
	if h.control != nil {
		sockets[handover.Control] = h.control.listener
	}
	if c := h.console; c != nil && c.settings.Admin.Listen == hello.Admin {
		sockets[handover.Admin] = c.Socket().(*net.TCPListener)
	} else if c != nil { // the new process may need its port
		c.suspend()
	}
	return h.leases.closeForUpgrade(), sockets
}

func (h *handOver) Reclaim(names lease.Estate, why error) error {
	if h.logFile != nil {
		h.logFile.Reopen()
	}
	h.sink.direct(h.sink.own)
	return errors.Join(why, h.leases.reopenAfterFailedUpgrade(names), h.reopenConsole())
}

// Replaced is closed once an upgrade has succeeded. The caller must then call [Daemon.Stop].
func (d *Daemon) Replaced() <-chan struct{} { return d.replaced }

// finishHandOver is Stop for a daemon that has been replaced. It returns once the last session has
// moved or ended, and the last TLS connection has ended. When ctx is done, it ends those that are
// left.
func (d *Daemon) finishHandOver(ctx context.Context) error {
	d.handedOver.Rest.Follow(ctx)
	d.server.Load().Close()
	d.background.Wait()
	d.names.close()
	limit := renderTime
	if ctx.Err() != nil {
		limit = flushTime
	}
	d.handedOver.Rest.Close()
	err := d.closeOutputs(limit)
	d.handedOver.log.Close()
	debug.FreeOSMemory()
	d.handedOver.Rest.Pipe(ctx)
	return err
}
