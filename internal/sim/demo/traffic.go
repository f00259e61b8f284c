package demo

import (
	"context"
	"fmt"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
)

// A backgroundClient is a simulated client that gives the console something to show.
type backgroundClient struct {
	address string // that it claims in a PROXY header
	client  simclient.Config
	// stay is how long a visit lasts at most. Zero means until it is ended.
	stay time.Duration
	// user, unless empty, is typed at the sign-on screen. The client then keeps pressing keys.
	user string
	// roams makes the end of each visit a loss, after which the session is held.
	roams bool
	// jam makes a printer answer its first record with a paper jam.
	jam bool
}

// absence is how long a background client stays away after a visit, however that ended.
const absence = 30 * time.Second

// backgroundClients returns the warehouse's clients in order of arrival. The dock has five
// scanners and four names, so the last to come is refused.
func backgroundClients() []backgroundClient {
	scanner := func(device string) simclient.Config {
		return simclient.Config{Dialect: simclient.TN5250, Terminal: "IBM-5251-11", Device: device}
	}
	nameless := simclient.Config{Dialect: simclient.Refuser, Terminal: "IBM-5251-11"}
	return []backgroundClient{
		{address: "10.20.1.10", client: scanner("SCANNER10"), user: "PICK1"},
		{address: "10.20.1.11", client: scanner("SCANNER11"), user: "PICK2"},
		{address: "10.20.1.12", client: scanner("SCANNER12"), user: "LOAD1", stay: 40 * time.Second, roams: true},
		{address: "10.20.1.13", client: scanner("SCANNER13")},
		{address: "10.20.2.21", client: nameless, user: "COUNT1"},
		{address: "10.20.2.22", client: nameless, stay: 20 * time.Second},
		{address: "10.30.0.7", client: simclient.Config{Dialect: simclient.ACSAutoSignOn, Device: "MYPC", User: user, Password: password}},
		{address: "10.30.0.8", client: simclient.Config{Dialect: simclient.ACSDisplay, Device: "LAPTOP"}},
		{address: "10.20.3.5", client: simclient.Config{Dialect: simclient.ACSPrinter}, stay: time.Minute},
		{address: "10.20.3.6", client: simclient.Config{Dialect: simclient.ACSPrinter}, jam: true},
		{address: "192.0.2.44", client: simclient.Config{Dialect: simclient.ACSDisplay, Device: "VISITOR"}},
		{address: "10.20.1.14", client: scanner("SCANNER14")},
	}
}

// traffic has the background clients come and go at addr until ctx is done.
func traffic(ctx context.Context, addr string) {
	var visits sync.WaitGroup
	defer visits.Wait()
	for _, e := range backgroundClients() {
		arrived := make(chan struct{})
		visits.Go(func() { e.live(ctx, addr, sync.OnceFunc(func() { close(arrived) })) })
		<-arrived
	}
}

func (e backgroundClient) live(ctx context.Context, addr string, arrived func()) {
	for {
		_ = e.visit(ctx, addr, arrived) // the log tells how it ended
		arrived()
		select {
		case <-ctx.Done():
			return
		case <-time.After(absence):
		}
	}
}

// visit connects once, and calls arrived when the host has accepted the client.
func (e backgroundClient) visit(ctx context.Context, addr string, arrived func()) error {
	if e.stay > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, e.stay)
		defer cancel()
	}
	wire, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return err
	}
	defer wire.Close()
	if e.roams {
		_ = wire.(*net.TCPConn).SetLinger(0) // fails only if it is closed
	}
	defer context.AfterFunc(ctx, func() { _ = wire.Close() })()
	if _, err := fmt.Fprintf(wire, "PROXY TCP4 %s 10.0.0.1 49152 23\r\n", e.address); err != nil {
		return err
	}
	conn := simclient.NewConn(wire, e.client)
	if err := conn.Wait(ctx, func() bool { return conn.Seen().Records > 0 }); err != nil {
		return err
	}
	arrived()
	if e.jam {
		return jam(wire)
	}
	if e.user != "" {
		return work(ctx, conn, e.user)
	}
	return conn.WaitClosed(ctx)
}

// work signs on, and goes from screen to screen so that there is something to watch.
func work(ctx context.Context, conn *simclient.Conn, user string) error {
	const pause = 3 * time.Second
	for {
		if err := conn.WaitScreen(ctx, ""); err != nil {
			return err
		}
		values, screen := []string{user, password}, conn.Screen()
		if !strings.Contains(screen, "Sign On") {
			values = nil
			if strings.Contains(screen, "Main Menu") {
				values = []string{"1"}
			}
			select {
			case <-ctx.Done():
			case <-time.After(pause):
			}
		}
		if err := conn.Enter(values...); err != nil {
			return err
		}
	}
}

// jam reports a paper jam (RFC 2877 §10) when the host begins to print, and then
// waits for someone who never comes.
func jam(wire net.Conn) error {
	buf := make([]byte, 4096)
	if _, err := wire.Read(buf); err != nil {
		return err
	}
	status := decode.Record{
		Flow:   decode.FlowPrinter | decode.FlowFromClient,
		Flags:  decode.PrinterIntervention,
		Opcode: decode.OpPrint,
		Extra:  []byte{0xC9, 0x00, 0x03, 0x02, 0x47},
	}
	_, err := wire.Write(status.Append(nil))
	for err == nil {
		_, err = wire.Read(buf)
	}
	return err
}
