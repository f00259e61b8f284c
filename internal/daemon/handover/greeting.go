package handover

import (
	"errors"
	"fmt"
	"net"
	"os"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// AwaitHello is the old process's first step. It fails unless the new process can read this version of
// the hand-over.
func (l *Link) AwaitHello() (*Hello, error) {
	m, err := l.Receive(Timeout)
	switch {
	case err != nil:
		return nil, err
	case m.Hello == nil:
		return nil, errors.New("it does not know the hand-over")
	case m.Hello.Error != "":
		return nil, errors.New(m.Hello.Error)
	case !slices.Contains(m.Hello.Versions, Version):
		return nil, fmt.Errorf("it reads versions %v of the hand-over, and this program writes %d; restart instead", m.Hello.Versions, Version)
	}
	return m.Hello, nil
}

// Received is what the new process has been sent before the first session: the sockets, the policies
// and the shared state.
type Received struct {
	Link     *Link
	Estate   *Estate
	Policies []*policy.Policy
	// Listeners has the listening sockets by their address in the policy. The server removes each one
	// that it uses.
	Listeners map[string][]*net.TCPListener
	// These are nil if they were not sent.
	Admin, Control net.Listener
	Log            *os.File
}

// Greet is the new process's first step. It says hello, and receives all that comes before the
// sessions. p is the policy that this process will run, and program is its version.
func (l *Link) Greet(p *policy.Policy, program string) (*Received, error) {
	hello := &Hello{Versions: []int{Version}, Revision: Revision, Program: program, Admin: p.Admin.Listen}
	for _, listener := range p.Listeners {
		hello.Listen = append(hello.Listen, listener.Listen)
	}
	r := &Received{Link: l, Listeners: map[string][]*net.TCPListener{}}
	err := l.Send(Message{Hello: hello})
	for err == nil && r.Estate == nil {
		var m *Message
		if m, err = l.Receive(Timeout); err == nil {
			err = r.take(m, p)
		}
	}
	return r, err
}

func (r *Received) take(m *Message, current *policy.Policy) error {
	switch {
	case m.Socket != nil:
		return r.takeSocket(m)
	case m.Policy != nil:
		answer := &Answer{Session: m.Call}
		if err := r.restore(current, *m.Policy); err != nil {
			answer.Error = err.Error()
		}
		return r.Link.Send(Message{Answer: answer})
	case m.Estate == nil:
		return nil
	case m.Estate.Version != Version:
		return fmt.Errorf("it cannot read version %d of the hand-over", m.Estate.Version)
	}
	r.Estate = m.Estate
	return r.restore(current, m.Estate.Policies...)
}

func (r *Received) restore(current *policy.Policy, snapshots ...policy.Snapshot) error {
	for _, snapshot := range snapshots {
		p, err := snapshot.Restore(current)
		if err != nil {
			return fmt.Errorf("it cannot read an earlier policy, which sessions still run under: %w", err)
		}
		r.Policies = append(r.Policies, p)
	}
	return nil
}

func (r *Received) takeSocket(m *Message) error {
	if len(m.Files) == 1 && m.Socket.Use == Log {
		r.Log = m.Files[0]
		return nil
	}
	defer m.Close()
	if len(m.Files) != 1 {
		return errors.New("a listener did not arrive; the process may have run out of file descriptors")
	}
	l, err := net.FileListener(m.Files[0])
	switch tcp, isTCP := l.(*net.TCPListener); {
	case err != nil:
	case m.Socket.Use == Clients && isTCP:
		r.Listeners[m.Socket.Listen] = append(r.Listeners[m.Socket.Listen], tcp)
	case m.Socket.Use == Admin:
		r.Admin = l
	case m.Socket.Use == Control:
		r.Control = l
	default:
		l.Close()
	}
	return err
}

// The new process ends its start with one of these three messages. They ignore errors, because the old
// process has then either gone, or will see this process exit.

// Decline says, in place of the greeting, why the new process cannot start.
func (l *Link) Decline(why error) { _ = l.Send(Message{Hello: &Hello{Error: why.Error()}}) }

// Fail says, after the greeting, why the new process cannot start.
func (l *Link) Fail(why error) { _ = l.Send(Message{Ready: &Answer{Error: why.Error()}}) }

// Serving says that the upgrade has succeeded.
func (l *Link) Serving() { _ = l.Send(Message{Serving: true}) }
