package signon

import (
	"context"
	"strings"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const (
	refreshTime = 10 * time.Minute
	// After a failure, the wait starts at firstRetry and doubles up to lastRetry.
	firstRetry, lastRetry = time.Second, time.Minute
)

// Level says that a host's password level was learned, has changed, or could not
// be asked for. A run of failures is reported once, and so is its end.
type Level struct {
	Host            string
	Level, Previous policy.Level // in force now and before; either may be policy.LevelUnknown
	Err             error
}

// EventName implements [decode.Event].
func (*Level) EventName() string { return "host.password_level" }

// Describe implements [decode.Describer].
func (e *Level) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.Optional().String("host", e.Host)
	if e.Level != policy.LevelUnknown {
		f.Int("password_level", int64(e.Level))
	}
	if e.Previous != policy.LevelUnknown && e.Previous != e.Level {
		f.Int("previous", int64(e.Previous))
	}
	f.Err(e.Err)
	return decode.WarnIf(e.Err != nil)
}

// levels keeps asking each host that has password_level: auto.
type levels struct {
	emit    func(decode.Event)
	ask     func(context.Context, *policy.Host) (policy.Level, error)
	running sync.WaitGroup

	mu      sync.Mutex
	watches map[string]*watch // by watchKey
	closed  bool
}

type watch struct {
	stop   context.CancelFunc
	reload chan struct{}

	// Guarded by levels.mu.
	host   *policy.Host
	level  policy.Level
	asking bool // until the first answer or failure
}

// watchKey identifies a host by its addresses too, so that a host whose address changes is asked
// again.
func watchKey(h *policy.Host) string {
	return h.Name + " " + h.Address + " " + strings.Join(h.SignOnAddresses(), " ")
}

func (l *levels) of(h *policy.Host) (level policy.Level, asking bool) {
	if h.PasswordLevel != policy.LevelAuto {
		return h.PasswordLevel, false
	}
	key := watchKey(h)
	l.mu.Lock()
	defer l.mu.Unlock()
	if w := l.watches[key]; w != nil {
		return w.level, w.asking
	}
	return policy.LevelUnknown, false
}

// follow asks each of hosts for its level now, and stops asking any other host.
func (l *levels) follow(hosts map[string]*policy.Host) {
	l.mu.Lock()
	defer l.mu.Unlock()
	next := map[string]*watch{}
	for _, h := range hosts {
		if h.PasswordLevel != policy.LevelAuto || l.closed {
			continue
		}
		key := watchKey(h)
		w := l.watches[key]
		if w == nil {
			w = l.start()
		}
		w.host, next[key] = h, w
		select {
		case w.reload <- struct{}{}:
		default:
		}
	}
	for key, w := range l.watches {
		if next[key] == nil {
			w.stop()
		}
	}
	l.watches = next
}

func (l *levels) start() *watch {
	w := &watch{reload: make(chan struct{}, 1), level: policy.LevelUnknown, asking: true}
	var ctx context.Context
	ctx, w.stop = context.WithCancel(context.Background())
	l.running.Go(func() { l.run(ctx, w) })
	return w
}

func (l *levels) close() {
	l.mu.Lock()
	l.closed = true
	l.mu.Unlock()
	l.follow(nil)
	l.running.Wait()
}

func (l *levels) run(ctx context.Context, w *watch) {
	wait, failing := refreshTime, false
	for {
		select {
		case <-ctx.Done():
			return
		case <-w.reload:
		case <-time.After(wait):
		}
		l.mu.Lock()
		host := w.host
		l.mu.Unlock()
		level, err := l.ask(ctx, host)
		if ctx.Err() != nil {
			return
		}
		if event := l.record(w, level, err); event.Level != event.Previous || failing != (err != nil) {
			l.emit(event)
		}
		switch {
		case err == nil:
			wait = refreshTime
		case failing:
			wait = min(2*wait, lastRetry)
		default:
			wait = firstRetry
		}
		failing = err != nil
	}
}

// record stores the result of a question. After a failure it keeps the last level, because a level
// changes only at an IPL.
func (l *levels) record(w *watch, level policy.Level, err error) *Level {
	l.mu.Lock()
	defer l.mu.Unlock()
	previous := w.level
	w.asking = false
	if err == nil {
		w.level = level
	}
	return &Level{Host: w.host.Name, Level: w.level, Previous: previous, Err: err}
}
