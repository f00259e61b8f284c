package proxy

import (
	"errors"
	"os"
	"sync"
	"time"
)

type readBuffer [64 << 10]byte

// readBuffers lends a buffer from when a socket has data until that is forwarded.
var readBuffers = sync.Pool{New: func() any { return new(readBuffer) }}

// A pace says how long a leg's reader waits for data, and what it does then.
type pace uint8

const (
	steady    pace = iota // park after a quiet restTime
	lingering             // the other side has closed: end after a quiet halfCloseTime
	parting               // end after partingTime, whatever arrives
)

const (
	halfCloseTime = 30 * time.Second
	// partingTime lets last words arrive, which closing on unread input would
	// replace with a reset.
	partingTime = 2 * time.Second
)

// longAgo is a deadline that interrupts a reader.
var longAgo = time.Unix(1, 0)

// read is the leg's reader. It returns when the stream ends or the leg is parked.
func (l *leg) read() {
	for {
		pace, before := l.arm(), l.received.Load()
		var err error
		if l.tls != nil {
			err = l.tls.pump(l.forward)
		} else {
			err = l.pump()
		}
		quiet := l.received.Load() == before
		switch {
		case !errors.Is(err, os.ErrDeadlineExceeded):
		case l.park(pace == steady && quiet):
			return
		case pace == steady:
			continue
		case pace != l.currentPace():
			continue // hurried, not timed out
		}
		l.finish(err)
		return
	}
}

// glance is the reader of a leg that speaks seldom, as one does for a person. It parks again
// after one read, with no timer.
func (l *leg) glance() {
	switch more, err := l.sip(); {
	case err != nil:
		l.finish(err)
	case more || !l.park(true):
		l.read()
	}
}

func (l *leg) finish(err error) {
	l.ended.Store(true)
	l.session.legEnded(l, err)
	l.settled.Store(true)
}

func (l *leg) forward(p []byte) {
	l.received.Add(int64(len(p)))
	l.session.forward(l.side, p)
	if l.lingers.Load() && l.currentPace() == lingering && !l.opposite().broken.Load() {
		l.arm() // the quiet counts from the last bytes
	}
}

// arm starts a wait at the leg's pace, which it returns.
func (l *leg) arm() pace {
	l.mu.Lock()
	defer l.mu.Unlock()
	var deadline time.Time
	if l.frozen {
		deadline = longAgo
	} else if wait := [...]time.Duration{steady: restTime, lingering: halfCloseTime, parting: partingTime}[l.pace]; wait > 0 {
		deadline = time.Now().Add(wait)
	}
	_ = l.socket.SetReadDeadline(deadline) // a closed socket fails the read too
	return l.pace
}

func (l *leg) currentPace() pace {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.pace
}

// hurry moves the leg's reader to a later pace.
func (l *leg) hurry(to pace) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if to > l.pace && l.socket != nil {
		l.pace = to
		l.lingers.Store(to == lingering)
		_ = l.socket.SetReadDeadline(longAgo) // fails only if closed already
		l.unpark()
	}
}

// park hands a quiet socket to the parking lot, and reports whether the reader may
// return. A parked leg keeps the session alive, as its reader did.
func (l *leg) park(quiet bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.parked = l.pace == steady && !l.closed && (l.frozen || quiet && l.session.server.lot.add(l)); l.parked {
		l.parkedAt = l.clock()
		l.session.tasks.Add(1)
		l.rest()
	}
	return l.parked
}

func (l *leg) wake() {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.frozen:
	case l.tls == nil && l.clock()-l.parkedAt >= uint32(restTime.Milliseconds()):
		l.resume(l.glance)
	default:
		l.unpark()
	}
}

// clock counts milliseconds, and wraps round.
func (l *leg) clock() uint32 { return uint32(time.Since(l.session.started).Milliseconds()) }

// unpark starts the reader again, if it is parked. The caller holds l's lock.
func (l *leg) unpark() {
	if l.parked {
		l.resume(l.read)
	}
}

func (l *leg) resume(reader func()) {
	if l.parked {
		l.parked = false
		l.session.server.lot.remove(l)
		l.session.server.crew.run(l.session, reader)
	}
}
