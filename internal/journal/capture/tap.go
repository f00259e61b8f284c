package capture

import (
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/backlog"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// These limit how many bytes may wait to be written.
const (
	undecidedLimit = 256 << 10 // for a session whose rule is not yet known
	sessionLimit   = 8 << 20
	totalLimit     = 64 << 20
)

var (
	errUndecided = errors.New("the session sent over 256 KiB before its rule was known")
	errBehind    = errors.New("the session's data came faster than it could be written")
)

type action uint8

const (
	connect action = iota
	send
	shut
	finish
	getMemory // not a call of the tap, but a request for the recording's [Memory]
)

// An entry is one call of a tap.
type entry struct {
	action         action
	leg, from      decode.Side
	at             time.Time
	caller, server netip.AddrPort
	answer         chan<- *Memory // only for getMemory; it is buffered
}

type batch = backlog.Batch[entry]

// A tap is the queue between a session and its recording.
type tap struct {
	recorder *Recorder
	session  decode.Session
	settings *policy.Capture
	started  time.Time
	wake     chan struct{}
	memory   *Memory // what the recording begins with; nil if the session cannot be masked

	unanswered atomic.Int32 // how many requests for the memory have timed out in a row

	mu      sync.Mutex // never held during I/O
	waiting batch
	kept    bool
	ended   bool  // nothing more is queued
	cause   error // why it ended, if that was before the session's end
}

func (t *tap) Connect(at time.Time, leg decode.Side, caller, server netip.AddrPort) {
	t.add(entry{action: connect, at: at, leg: leg, caller: caller, server: server}, nil)
}

func (t *tap) Send(at time.Time, leg, from decode.Side, p []byte) {
	t.add(entry{action: send, at: at, leg: leg, from: from}, p)
}

func (t *tap) Shut(at time.Time, leg, from decode.Side) {
	t.add(entry{action: shut, at: at, leg: leg, from: from}, nil)
}

func (t *tap) Keep(rule string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.kept, t.session.Rule = true, rule
	t.recorder.mu.Lock()
	defer t.recorder.mu.Unlock()
	t.recorder.recording[t.session.ID] = t
	t.recorder.working.Go(t.record)
}

func (t *tap) Close(at time.Time) {
	if t.kept { // no lock is needed, because only the session's own calls write kept
		t.add(entry{action: finish, at: at}, nil)
	} else {
		t.abandon()
	}
}

func (t *tap) add(e entry, p []byte) (queued bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ended {
		return false
	}
	cost := len(p) + backlog.EntryCost
	switch {
	case !t.kept && t.waiting.Cost()+cost > undecidedLimit:
		t.cause = errUndecided
	case t.waiting.Cost()+cost > sessionLimit || t.recorder.queued.Load()+int64(cost) > totalLimit:
		t.cause = errBehind
	default:
		t.recorder.queued.Add(int64(cost))
		t.waiting.Add(e, p)
	}
	t.ended = t.cause != nil || e.action == finish
	signal(t.wake)
	return t.cause == nil
}

// take waits for entries, and puts them in b. The tap reuses b's old memory, so the caller must be done with
// it. take waits no longer than the deadline, unless that is zero.
func (t *tap) take(b *batch, deadline time.Time) (last bool, cause error) {
	b.Reset()
	if !deadline.IsZero() {
		defer time.AfterFunc(time.Until(deadline), func() { signal(t.wake) }).Stop()
	}
	<-t.wake
	t.mu.Lock()
	defer t.mu.Unlock()
	*b, t.waiting = t.waiting, *b
	return t.ended, t.cause
}

// abandon drops what is queued, and all that follows.
func (t *tap) abandon() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.recorder.queued.Add(-int64(t.waiting.Cost()))
	t.waiting, t.ended = batch{}, true
}
