package proxy

import (
	"errors"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
)

// moveAll moves those of the sessions that can move now.
func (b *Bequest) moveAll(sessions []*session) {
	if b.failed.Err() != nil {
		return
	}
	b.tellNews()
	var moving sync.WaitGroup
	turns := make(chan struct{}, movers)
	for _, s := range sessions {
		if turns <- struct{}{}; !b.mayMove(s) {
			<-turns
			continue
		}
		moving.Go(func() {
			defer func() { <-turns }()
			b.move(s)
		})
	}
	moving.Wait()
}

// mayMove must be followed by move if it reports true.
func (b *Bequest) mayMove(s *session) bool {
	return b.failed.Err() == nil && s.elsewhere.Load() == nil && b.refusal(s) == nil && s.moving.CompareAndSwap(false, true)
}

func (b *Bequest) refusal(s *session) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.refused[s.info.ID]
}

// seizeMoment is called as a print job ends, since a busy printer's next may begin at once.
// The caller holds the session's lock.
func (s *session) seizeMoment() {
	if b := s.server.bequest.Load(); b != nil && b.isSettled() && b.mayMove(s) {
		s.host.freeze()
		go b.move(s)
	}
}

func (b *Bequest) move(s *session) {
	defer s.moving.Store(false)
	defer s.survive()
	var moved bool
	s.still(func() {
		err := b.offer(s)
		if moved = err == nil; moved {
			s.depart()
		} else if _, refused := errors.AsType[refusedError](err); refused {
			s.emit(time.Now(), &SessionStay{Reason: err.Error()})
			b.mu.Lock()
			defer b.mu.Unlock()
			b.refused[s.info.ID] = err
		}
	})
	if moved {
		b.moved.Add(1)
		s.server.unregister(s, false)
	}
}

var errNotYet = errors.New("its observers are not ready")

// departure is the end of a session that goes on in the next process. Nothing here can abort that one.
var departure = new(decode.SessionEnd)

// offer returns nil if the heir has taken s, which stands still.
func (b *Bequest) offer(s *session) error {
	luggage, ok := b.porter.Pack(s.info.ID)
	if !ok {
		return errNotYet
	}
	state, err := s.snapshot()
	if err != nil {
		return err
	}
	var freight freight
	defer freight.close()
	if err = freight.load(&s.host.leg); err == nil && s.away.Load() == nil {
		err = freight.load(&s.client.Load().leg)
	}
	if err != nil {
		return err
	}
	_, err = b.ask(s.info.ID, handover.Message{Session: &handover.Session{ID: s.info.ID, State: state, Luggage: luggage}}, freight.sockets...)
	if err == nil && !s.end.CompareAndSwap(nil, departure) {
		err = errNotYet
	}
	if !b.tell(handover.Message{Verdict: &handover.Verdict{Session: s.info.ID, Moved: err == nil}}) {
		s.end.CompareAndSwap(departure, nil)
		return ErrHeirGone
	} else if err != nil {
		return err
	}
	for _, p := range freight.pipes {
		s.server.pipes.Go(func() { p.run(s.server.unplug) })
	}
	freight.pipes = nil
	return nil
}

// freight is the sockets of a session that is on offer.
type freight struct {
	sockets []syscall.Conn
	far     []*os.File // the heir's ends of the pipes
	pipes   []pipe     // which have not been started
}

func (f *freight) load(l *leg) error {
	switch {
	case l.tls != nil:
		near, far, err := handover.Pair()
		if err != nil {
			return err
		}
		l.tls.gate.leg.Store(nil)
		f.sockets, f.far, f.pipes = append(f.sockets, far, l.tcp), append(f.far, far), append(f.pipes, pipe{l.tls.conn, l.tcp, near})
	case l.piped():
		f.sockets = append(f.sockets, l.socket, l.tcp)
	default:
		f.sockets = append(f.sockets, l.tcp)
	}
	return nil
}

func (f *freight) close() {
	for _, far := range f.far {
		far.Close()
	}
	for _, p := range f.pipes {
		p.near.Close()
	}
}

// depart frees all that this process has of a session that goes on in the next. The caller
// holds its lock.
func (s *session) depart() {
	s.over = true
	s.host.depart()
	s.client.Load().depart()
	s.server.seats.release(s)
	s.watch.timer.Stop()
	if s.keeper != nil {
		s.keeper.close()
	}
	now := time.Now()
	if in := s.host.inspection.Load(); in != nil && in.gate != nil {
		in.gate.close(now)
	}
	s.tap.close(now)
	s.published.Store(nil)
	s.emit(now, &SessionMove{})
}

// depart closes this process's copy of the sockets, unless a pipe needs them.
func (l *leg) depart() {
	l.mu.Lock()
	if l.parked {
		l.session.server.lot.remove(l)
	}
	isOurs := l.tls == nil
	l.parked, l.closed = false, true
	if l.mu.Unlock(); isOurs {
		l.close()
	}
}
