// Package signon holds what all sessions know of their hosts' passwords: each
// host's password level, and whether a stored password may be sent.
package signon

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

const (
	// maxUnanswered keeps the attempts that may have been wrong under three,
	// which is the QMAXSIGN that hosts are shipped with.
	maxUnanswered = 2
	// trustTime is how long an acceptance lets sessions sign on side by side. It is
	// short, since the password may be changed on the host at any time.
	trustTime = 10 * time.Second
)

// Stopped says that a stored password will not be sent again until it or the
// policy changes.
type Stopped struct {
	Host, User string
	Code       string // the host's; empty if it gave no verdict
	Reason     string
}

// EventName implements [decode.Event].
func (*Stopped) EventName() string { return "signon.stopped" }

// Describe implements [decode.Describer].
func (e *Stopped) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("host", e.Host)
	f.String("user", e.User)
	f.String("reason", e.Reason)
	f.Optional().String("code", e.Code)
	return decode.Error
}

// A Keeper makes the guards of one server's sessions.
type Keeper struct {
	levels levels

	mu sync.Mutex
	// retired serves the sessions that began under the last different policy.
	current, retired []*secret
}

// A secret is one stored password, and its standing by host address.
type secret struct {
	signOn   *policy.SignOn
	standing map[string]*standing
}

type standing struct {
	stopped    error
	trying     int       // attempts in flight
	unanswered int       // attempts with no verdict, until one is accepted
	accepted   time.Time // the last time
}

// NewKeeper returns a Keeper that reports password levels to emit, from any
// goroutine. The caller must call [Keeper.Close].
func NewKeeper(emit func(decode.Event)) *Keeper {
	return &Keeper{levels: levels{emit: emit, ask: AskLevel}}
}

// SetPolicy must be called before any session gets p. What is known of unchanged
// hosts and passwords is kept.
func (k *Keeper) SetPolicy(p *policy.Policy) {
	k.levels.follow(p.Hosts)
	k.mu.Lock()
	defer k.mu.Unlock()
	var next []*secret
	for _, r := range p.Rules {
		if r.SignOn == nil || find(next, r.SignOn) != nil {
			continue
		}
		s := find(k.current, r.SignOn)
		if s == nil {
			s = &secret{r.SignOn, map[string]*standing{}}
		}
		next = append(next, s)
	}
	if !slices.Equal(next, k.current) {
		k.current, k.retired = next, k.current
	}
}

// Close stops asking for password levels. No event follows it.
func (k *Keeper) Close() { k.levels.close() }

// Guard returns one session's guard.
func (k *Keeper) Guard(host *policy.Host) rewrite.Guard { return &guard{keeper: k, host: host} }

func find(secrets []*secret, signOn *policy.SignOn) *secret {
	for _, s := range secrets {
		if s.signOn.Same(signOn) {
			return s
		}
	}
	return nil
}

// standing returns nil for a password that two reloads have left behind.
func (k *Keeper) standing(host *policy.Host, signOn *policy.SignOn) *standing {
	s := find(k.current, signOn)
	if s == nil {
		s = find(k.retired, signOn)
	}
	if s == nil {
		return nil
	}
	if s.standing[host.Address] == nil {
		s.standing[host.Address] = new(standing)
	}
	return s.standing[host.Address]
}

type guard struct {
	keeper *Keeper
	host   *policy.Host
	user   string
	open   *standing // nil with no attempt in flight
}

func (g *guard) Level() (policy.Level, bool) { return g.keeper.levels.of(g.host) }

func (g *guard) Begin(signOn *policy.SignOn) error {
	g.keeper.mu.Lock()
	defer g.keeper.mu.Unlock()
	s := g.keeper.standing(g.host, signOn)
	switch {
	case s == nil:
		return fmt.Errorf("the stored password of %s has been replaced", signOn.User)
	case s.stopped != nil:
		return s.stopped
	case s.trying > 0 && time.Since(s.accepted) >= trustTime:
		return rewrite.ErrBusy
	}
	s.trying++
	g.open, g.user = s, signOn.User
	return nil
}

func (g *guard) Cancel() {
	g.keeper.mu.Lock()
	defer g.keeper.mu.Unlock()
	g.release()
}

func (g *guard) release() *standing {
	s := g.open
	if s != nil {
		s.trying--
		g.open = nil
	}
	return s
}

func (g *guard) End(verdict *rewrite.Verdict) decode.Event {
	g.keeper.mu.Lock()
	defer g.keeper.mu.Unlock()
	switch s := g.release(); {
	case s == nil || s.stopped != nil:
	case verdict != nil && !verdict.Accepted:
		return g.stop(s, verdict.Code, fmt.Sprintf("the host answered %s (%s)", verdict.Code, verdict.Meaning()))
	case verdict != nil:
		s.accepted = time.Now()
	case s.accepted.IsZero():
		if s.unanswered++; s.unanswered >= maxUnanswered {
			return g.stop(s, "", fmt.Sprintf("%d attempts ended without the host's verdict", s.unanswered))
		}
	}
	return nil
}

func (g *guard) stop(s *standing, code, why string) *Stopped {
	s.stopped = fmt.Errorf("%s; it is not sent again until the password or the policy changes", why)
	return &Stopped{Host: g.host.Name, User: g.user, Code: code, Reason: s.stopped.Error()}
}
