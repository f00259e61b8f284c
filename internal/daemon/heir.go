package daemon

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// heirVariable tells a process that it is started for an upgrade, with its link as
// the first descriptor after the standard ones.
const heirVariable = "TN5250PROXY_HANDOVER"

// An Elder is the running proxy that has started this process to take its place.
type Elder struct {
	link *handover.Link

	proxy.Inheritance
	admin, control net.Listener
	log            *os.File
}

// FindElder returns nil unless this process was started for an upgrade.
func FindElder() (*Elder, error) {
	if os.Getenv(heirVariable) == "" {
		return nil, nil
	}
	_ = os.Unsetenv(heirVariable) // fails only for a bad name
	file := os.NewFile(3, "elder")
	defer file.Close()
	conn, err := net.FileConn(file)
	link, ok := conn.(*net.UnixConn)
	if !ok {
		return nil, fmt.Errorf("%s is set, but no proxy has started this one (%w)", heirVariable, err)
	}
	return &Elder{link: handover.NewLink(link)}, nil
}

// Decline tells the elder why this process cannot start, for its log.
func (e *Elder) Decline(why error) {
	_ = e.link.Send(handover.Message{Hello: &handover.Hello{Error: why.Error()}}) // else it sees the exit
}

// greet returns once the elder has given up all but its sessions.
func (e *Elder) greet(p *policy.Policy, version string) error {
	hello := &handover.Hello{Versions: []int{handover.Version}, Program: version, Admin: p.Admin.Listen}
	for _, l := range p.Listeners {
		hello.Listen = append(hello.Listen, l.Listen)
	}
	e.Link, e.Listeners = e.link, map[string][]*net.TCPListener{}
	for err := e.link.Send(handover.Message{Hello: hello}); e.Estate == nil; {
		var m *handover.Message
		if err == nil {
			m, err = e.link.Receive(handover.Patience)
		}
		if err != nil {
			return err
		}
		if e.Estate = m.Estate; m.Socket != nil {
			err = e.take(m)
		}
	}
	if !slices.Contains(hello.Versions, e.Estate.Version) {
		return fmt.Errorf("it cannot read version %d of the hand-over", e.Estate.Version)
	}
	for _, snapshot := range e.Estate.Policies {
		restored, err := snapshot.Restore(p)
		if err != nil {
			return fmt.Errorf("it cannot read an earlier policy, which sessions still run under: %w", err)
		}
		e.Policies = append(e.Policies, restored)
	}
	return nil
}

func (e *Elder) take(m *handover.Message) error {
	if len(m.Files) != 1 {
		m.Close()
		return errors.New("a listener did not arrive; the process may have run out of file descriptors")
	} else if m.Socket.Use == handover.Log {
		e.log = m.Files[0]
		return nil
	}
	defer m.Close()
	l, err := net.FileListener(m.Files[0])
	tcp, isTCP := l.(*net.TCPListener)
	switch {
	case err != nil:
	case m.Socket.Use == handover.Clients && isTCP:
		e.Listeners[m.Socket.Listen] = append(e.Listeners[m.Socket.Listen], tcp)
	case m.Socket.Use == handover.Admin:
		e.admin = l
	case m.Socket.Use == handover.Control:
		e.control = l
	default:
		l.Close()
	}
	return err
}

// Succeed is [Start] in the elder's place. An error has been told to the elder, which goes on.
func (e *Elder) Succeed(p *policy.Policy, version string, stderr io.Writer) (*Daemon, error) {
	if err := e.greet(p, version); err != nil {
		e.fail(err)
		return nil, err
	}
	return start(p, version, stderr, e)
}

func (e *Elder) fail(why error) {
	_ = e.link.Send(handover.Message{Ready: &handover.Answer{Error: why.Error()}}) // else it sees the exit
}

// inherit makes d's server of what the elder has.
func (e *Elder) inherit(d *Daemon, cfg proxy.Config) (result Upgrade, err error) {
	for _, p := range e.Policies {
		_ = d.names.resolver.Apply(p) // the names that today's policy shares with it
	}
	e.Adopt, e.Porter = d.leases.Adopt, porter{d}
	server, moved, left, err := proxy.Inherit(cfg, &e.Inheritance)
	for _, spare := range e.Listeners {
		for _, l := range spare {
			l.Close()
		}
	}
	d.server.Store(server)
	return Upgrade{OK: true, PID: os.Getpid(), Version: d.version, Sessions: moved, Waiting: left}, err
}
