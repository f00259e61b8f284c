// Package capture records sessions as pcapng files, without their secrets.
//
// The data path only copies bytes into a bounded queue. A goroutine for each
// capture masks and writes them. Whatever goes wrong there ends the capture,
// and never the session.
package capture

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

const pruneInterval = time.Minute

// A Recorder makes the captures of one proxy, and keeps their folder in bounds.
type Recorder struct {
	observer decode.Observer
	settings atomic.Pointer[policy.Capture]
	folder   folder
	queued   atomic.Int64 // bytes, in the queues of all sessions

	mu        sync.Mutex
	recording map[string]*tap    // by session
	adopted   map[string]*Memory // of sessions that have come from the old process, until they are tapped

	changed chan struct{}
	stop    context.CancelFunc
	working sync.WaitGroup
}

// NewRecorder returns a recorder that reports to o. The caller must close it.
func NewRecorder(settings policy.Capture, o decode.Observer) *Recorder {
	r := &Recorder{observer: o, recording: map[string]*tap{}, adopted: map[string]*Memory{}, changed: make(chan struct{}, 1)}
	r.folder = folder{settings: &r.settings, emit: r.emit, create: createPrivate, open: map[string]bool{}}
	r.settings.Store(&settings)
	var ctx context.Context
	ctx, r.stop = context.WithCancel(context.Background())
	r.working.Go(func() { r.prune(ctx) })
	return r
}

// Configure applies new settings. A session that has begun keeps its folder and
// its masking.
func (r *Recorder) Configure(settings policy.Capture) {
	r.settings.Store(&settings)
	signal(r.changed)
}

// Tap returns the tap for a session that may be captured. A session that has its Rule already
// has come from the old process, and [Recorder.Adopt] must have been called for it.
func (r *Recorder) Tap(s decode.Session) proxy.Tap {
	return &tap{recorder: r, session: s, memory: r.startingMemory(s), settings: r.settings.Load(), started: time.Now(), wake: make(chan struct{}, 1)}
}

// Close waits until the captures are written or ctx is done. Their sessions must
// have ended.
func (r *Recorder) Close(ctx context.Context) error {
	r.stop()
	done := make(chan struct{})
	go func() {
		r.working.Wait()
		close(done)
	}()
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return errors.New("capture.dir does not answer, so some captures lack their last packets")
	}
}

func (r *Recorder) prune(ctx context.Context) {
	ticker := time.NewTicker(pruneInterval)
	defer ticker.Stop()
	for {
		r.folder.tidy()
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-r.changed:
		}
	}
}

// emit passes an event to the observer without a session, because a capture runs on its own goroutine and may
// outlive its session. The events carry the session's id themselves.
func (r *Recorder) emit(e decode.Event) { r.observer.Observe(time.Now(), nil, e) }

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
