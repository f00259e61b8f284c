package signon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

const (
	// maxUnanswered keeps the attempts that may have been wrong under three,
	// which is the QMAXSIGN that hosts are shipped with.
	maxUnanswered = 2
	// trustTime is how long sessions may sign on concurrently after the host has accepted the
	// password. It is short, since the password may be changed on the host at any time.
	trustTime = 10 * time.Second
	// turnTime is how long other proxies must wait if a proxy dies in the middle of an attempt.
	turnTime = 35 * time.Second
)

// A guard is one session's [rewrite.Guard].
type guard struct {
	keeper  *Keeper
	host    *policy.Host
	open    *passwordState // nil with no attempt in flight
	endTurn func()         // nil unless other proxies are kept waiting
}

func (g *guard) Level() (policy.Level, bool) { return g.keeper.levels.of(g.host) }

// Begin implements [rewrite.Guard]. If the store does not answer, it goes by what this proxy knows.
func (g *guard) Begin(signOn *policy.SignOn) error {
	k, ctx := g.keeper, context.Background()
	s := k.stateOf(g.host, signOn)
	if s == nil {
		return fmt.Errorf("the stored password of %s has been replaced", signOn.User)
	}
	if k.barred(s) != nil {
		_ = k.sync(ctx, s) // it may have been allowed again elsewhere
	}
	trusted, err := g.reserve(s)
	if trusted || err != nil {
		return err
	}
	g.endTurn, err = k.store.TakeTurn(ctx, s.key(), turnTime)
	if err == nil && g.endTurn == nil { // another proxy has the turn
		err = rewrite.ErrBusy
	} else {
		_ = k.sync(ctx, s)
		err = k.barred(s)
	}
	if err != nil {
		g.Cancel()
	}
	return err
}

// reserve counts an attempt as in flight, unless the password is stopped or another attempt must end
// first. It reports whether the host has accepted the password within trustTime.
func (g *guard) reserve(s *passwordState) (trusted bool, _ error) {
	g.keeper.mu.Lock()
	defer g.keeper.mu.Unlock()
	trusted = time.Since(s.accepted) < trustTime
	switch {
	case s.Stopped:
		return false, errors.New(s.Reason)
	case s.trying > 0 && !trusted:
		return false, rewrite.ErrBusy
	}
	s.trying++
	g.open = s
	return trusted, nil
}

func (g *guard) Cancel() {
	if g.endTurn != nil {
		g.endTurn()
	}
	if g.open != nil {
		g.keeper.mu.Lock()
		g.open.trying--
		g.keeper.mu.Unlock()
	}
	g.open, g.endTurn = nil, nil
}

func (g *guard) End(verdict *rewrite.Verdict) decode.Event {
	s := g.open
	if s == nil {
		return nil
	}
	defer g.Cancel() // last, so that the next attempt sees this verdict
	stopped, isNews := g.noteVerdict(s, verdict)
	if isNews {
		_ = g.keeper.sync(context.Background(), s) // if this fails, the next sync writes it
	}
	if stopped == nil {
		return nil
	}
	return stopped
}

// noteVerdict records the host's verdict, which may be nil. It returns an event if the password is now
// stopped, and reports whether the store must be told.
func (g *guard) noteVerdict(s *passwordState, verdict *rewrite.Verdict) (_ *Stopped, isNews bool) {
	g.keeper.mu.Lock()
	defer g.keeper.mu.Unlock()
	switch {
	case s.Stopped:
	case verdict != nil && !verdict.Accepted:
		return s.stop(g.host, verdict.Code, fmt.Sprintf("the host answered %s (%s)", verdict.Code, verdict.Meaning())), true
	case verdict != nil:
		isNews = !s.proven
		s.accepted, s.proven = time.Now(), true
	case !s.proven:
		s.unanswered++
		if s.unanswered >= maxUnanswered {
			return s.stop(g.host, "", fmt.Sprintf("%d attempts ended without the host's verdict", s.unanswered)), true
		}
	}
	return nil, isNews
}
