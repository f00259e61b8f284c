package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/eventlog"
	"github.com/tn5250proxy/tn5250proxy/internal/simhost"
)

// flushTime bounds the wait for the last events to be written.
const flushTime = 2 * time.Second

const invitation = `The proxy is in front of a simulated IBM i, under these rules:

%[1]s
Connect a 5250 emulator to %[2]s port %[3]s, without TLS.
Sign on as %[4]s with password %[5]s. Device %[6]s is always busy, to show a collision.

   tn5250 %[7]s
   tn5250 env.USER=%[4]s env.IBMSUBSPW=%[5]s %[7]s   # auto sign-on
   tn5250 env.DEVNAME=OLD1 %[7]s                         # refused
   lp5250d -N outputcommand='scs2ascii >job.txt' %[7]s   # prints one job

Events follow. Press Ctrl+C to stop.

`

// Serve keeps the proxy up on listen until ctx is done. It writes to w how to
// connect, and then the event log.
func Serve(ctx context.Context, listen string, w io.Writer) error {
	// The log waits for the invitation, which needs the address as bound.
	invited := make(chan struct{})
	log := eventlog.NewQueue(eventlog.NewWriter(gatedWriter{invited, w}, eventlog.FormatFor("text", w)))

	cfg := hostConfig()
	cfg.Forget, cfg.WriterDelay = true, time.Second
	s, err := start(simhost.New(cfg), listen, rules, log)
	if err == nil {
		host, port, _ := net.SplitHostPort(s.addr())
		if net.ParseIP(host).IsUnspecified() {
			host = "localhost"
		}
		fmt.Fprintf(w, invitation, indent(rules), host, port, user, password, busyDevice, net.JoinHostPort(host, port))
	}
	close(invited)
	if err == nil {
		<-ctx.Done()
		s.close()
	}

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), flushTime)
	defer cancel()
	return errors.Join(err, log.Close(ctx))
}

// A gatedWriter writes nothing until open is closed.
type gatedWriter struct {
	open <-chan struct{}
	w    io.Writer
}

func (g gatedWriter) Write(p []byte) (int, error) {
	<-g.open
	return g.w.Write(p)
}
