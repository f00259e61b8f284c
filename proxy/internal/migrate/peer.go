package migrate

import (
	"context"
	"encoding/json"
	"errors"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
)

// A peer is the other process, as either end sees it.
type peer struct {
	link   *handover.Link
	failed context.Context // its cause says why
	fail   context.CancelCauseFunc

	calls   atomic.Uint64
	asking  sync.Mutex
	waiting map[string]chan *handover.Answer // by [handover.Answer].Session
}

func newPeer(link *handover.Link) *peer {
	p := &peer{link: link, waiting: map[string]chan *handover.Answer{}}
	p.failed, p.fail = context.WithCancelCause(context.Background())
	return p
}

// listen calls take with each message that is not an answer, until the link fails. take must close the
// message, and must not wait for the other process.
func (p *peer) listen(take func(*handover.Message)) {
	for {
		m, err := p.link.Receive(0)
		switch {
		case err != nil:
			p.fail(err)
			return
		case m.Ready != nil:
			p.deliver(m.Ready)
		case m.Answer != nil:
			p.deliver(m.Answer)
		default:
			take(m)
		}
	}
}

func (p *peer) deliver(a *handover.Answer) {
	p.asking.Lock()
	defer p.asking.Unlock()
	if waiter := p.waiting[a.Session]; waiter != nil {
		waiter <- a
		delete(p.waiting, a.Session)
	}
}

// A RefusedError is an error that the other process has sent as its answer.
type RefusedError string

func (e RefusedError) Error() string { return string(e) }

// call is like ask, but gives the message a number of its own as its key.
func (p *peer) call(m handover.Message, sockets ...syscall.Conn) (*handover.Answer, error) {
	m.Call = "#" + strconv.FormatUint(p.calls.Add(1), 10)
	return p.ask(m.Call, m, sockets...)
}

// ask sends m, and waits for the answer that has the given key. Until the link is trusted, the upgrade
// fails if no answer comes within [handover.Timeout].
func (p *peer) ask(key string, m handover.Message, sockets ...syscall.Conn) (*handover.Answer, error) {
	answer := make(chan *handover.Answer, 1)
	p.asking.Lock()
	p.waiting[key] = answer
	p.asking.Unlock()
	if err := p.link.Send(m, sockets...); errors.Is(err, handover.ErrClosedSocket) {
		return nil, err
	} else if err != nil {
		p.fail(err)
	}
	limit := time.AfterFunc(handover.Timeout, func() {
		if !p.link.Trusted() {
			p.fail(handover.ErrSilent)
		}
	})
	defer limit.Stop()
	select {
	case a := <-answer:
		if a.Error != "" {
			return nil, RefusedError(a.Error)
		}
		return a, nil
	case <-p.failed.Done():
		return nil, context.Cause(p.failed)
	}
}

// tell sends a message that has no answer.
func (p *peer) tell(m handover.Message) (sent bool) {
	err := p.link.Send(m)
	if err != nil {
		p.fail(err)
	}
	return err == nil
}

// answer serves m, closes it, and sends the result under key.
func (p *peer) answer(key string, serve func(*handover.Message) (json.RawMessage, error), m *handover.Message) {
	data, err := serve(m)
	m.Close()
	a := &handover.Answer{Session: key, Data: data}
	if err != nil {
		a.Error = err.Error()
	}
	p.tell(handover.Message{Answer: a})
}
