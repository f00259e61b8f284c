// Package upgradekit upgrades a server to another in the same process, so that a test can
// choose what goes wrong, and when. It needs Linux.
package upgradekit

import (
	"context"
	"encoding/json"
	"net"
	"sync"
	"syscall"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// Options say how an upgrade goes. The zero value has it go well.
type Options struct {
	// Tamper sees each message on its way to the new server, and may change it. If it reports
	// false, the new process has crashed.
	Tamper func(*handover.Message) bool
	// Stays reports whether a session cannot move yet.
	Stays func(session string) bool
	// Started gets the new server before any client does.
	Started func(*proxy.Server)
}

// An Upgrade describes an upgrade that has succeeded.
type Upgrade struct {
	handover.Result
	Server *proxy.Server
	// Retired is closed once the old server has no session left, and is closed.
	Retired <-chan struct{}
}

// Run replaces old by a server made from cfg. What is left in old is ended when ctx is done.
func Run(ctx context.Context, old *proxy.Server, cfg proxy.Config, o Options) (*Upgrade, error) {
	oldEnd, fromOld := pair()
	newEnd, fromNew := pair()
	p := &program{Options: o, link: newEnd}
	go forward(fromOld, fromNew, o.Tamper)
	go forward(fromNew, fromOld, nil)
	p.starting.Go(func() { p.takeOver(cfg) })
	result, err := old.HandOver(oldEnd, p)
	if err != nil {
		oldEnd.Close()
		return nil, err
	}
	p.starting.Wait()
	retired := make(chan struct{})
	go func() {
		result.Rest.Follow(ctx)
		old.Close()
		result.Rest.Close()
		close(retired)
		result.Rest.Pipe(ctx)
	}()
	return &Upgrade{result, p.server, retired}, nil
}

func pair() (a, b *handover.Link) {
	near, file, err := handover.Pair()
	if err != nil {
		panic(err)
	}
	defer file.Close()
	far, err := net.FileConn(file)
	if err != nil {
		panic(err)
	}
	a, b = handover.NewLink(near), handover.NewLink(far.(*net.UnixConn))
	b.Trust()
	return a, b
}

func forward(from, to *handover.Link, tamper func(*handover.Message) bool) {
	defer from.Close()
	defer to.Close()
	for alive := true; alive; {
		m, err := from.Receive(0)
		if err != nil {
			return
		}
		alive = tamper == nil || tamper(m)
		if alive {
			var sockets []syscall.Conn
			for _, f := range m.Files {
				sockets = append(sockets, f)
			}
			alive = to.Send(*m, sockets...) == nil
		}
		m.Close()
	}
}

// A program stands in for the daemon around the old or the new server. It has no observers' state to carry, and
// does not carry the table of names.
type program struct {
	Options
	link     *handover.Link
	names    lease.Table
	starting sync.WaitGroup
	server   *proxy.Server
}

func (p *program) takeOver(cfg proxy.Config) {
	from, err := p.link.Greet(cfg.Policy, "test")
	if err == nil {
		_, _, err = proxy.TakeOver(cfg, from, p, func(s *proxy.Server) {
			p.server = s
			if p.Started != nil {
				p.Started(s)
			}
		})
	}
	for _, unused := range from.Listeners {
		for _, l := range unused {
			l.Close()
		}
	}
	if err != nil {
		p.link.Fail(err)
	} else {
		p.link.Serving()
	}
}

func (*program) Release(*handover.Hello) (lease.Estate, map[handover.Use]syscall.Conn) {
	return lease.Estate{}, nil
}

func (p *program) Pack(session string) (json.RawMessage, bool) {
	return nil, p.Stays == nil || !p.Stays(session)
}

func (p *program) Kill(why error) error {
	p.link.Close()
	p.starting.Wait()
	if p.server != nil {
		p.server.Close()
	}
	return why
}

func (*program) Reclaim(_ lease.Estate, why error) error { return why }
func (p *program) Adopt(h lease.Holding) lease.Claim     { return p.names.Adopt(h) }
func (*program) History() json.RawMessage                { return nil }
func (*program) AddHistory(json.RawMessage)              {}
func (*program) Unpack(string, json.RawMessage)          {}
