// Package signon holds what all sessions know of their hosts' passwords: each host's password level,
// and whether each stored password may be sent. It also has the events and messages about blocked
// sign-ons that several packages share.
package signon

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// ErrNotStopped is returned by [Keeper.Allow] if the password is not stopped.
var ErrNotStopped = errors.New("no stored password of that user is stopped on that host")

// A Keeper makes the guards of one server's sessions.
type Keeper struct {
	levels levels
	store  lease.Notebook

	mu     sync.Mutex
	policy *policy.Policy
	saved  map[string]time.Time // of each password file, when last seen
	// current has the passwords of the policy. retired has those of the last policy that differed, for
	// the sessions that began under it.
	current, retired []*secret
}

// NewKeeper returns a Keeper that records stopped passwords in store. It reports password levels by
// calling emit, from any goroutine. The caller must call [Keeper.Close].
func NewKeeper(store lease.Notebook, emit func(decode.Event)) *Keeper {
	return &Keeper{levels: levels{emit: emit, ask: AskLevel}, store: store, saved: map[string]time.Time{}}
}

// AskThrough makes the keeper use dial to ask hosts for their password levels. It must be called
// before [Keeper.SetPolicy].
func (k *Keeper) AskThrough(dial Dialer) { k.levels.ask = dial.askLevel }

// SetPolicy must be called before any session gets p. What is known of unchanged
// hosts and passwords is kept, but a password whose file has been saved is allowed again.
func (k *Keeper) SetPolicy(p *policy.Policy) {
	k.levels.follow(p.Hosts)
	if saved := k.take(p); len(saved) > 0 {
		// If the store cannot be reached, this proxy's own stops are still lifted.
		_, _ = k.allow(context.Background(), func(_ *policy.Host, s *policy.SignOn) bool { return saved[s.File] })
	}
}

// take makes p the keeper's policy. It returns the password files that have been saved since an
// earlier policy.
func (k *Keeper) take(p *policy.Policy) (saved map[string]bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	var next []*secret
	k.policy = p
	saved = map[string]bool{}
	for _, r := range p.Rules {
		s := r.SignOn
		if s == nil {
			continue
		}
		if last, known := k.saved[s.File]; known && !last.Equal(s.Saved) {
			saved[s.File] = true
		}
		k.saved[s.File] = s.Saved
		if find(next, s) == nil {
			next = append(next, cmp.Or(find(k.current, s), find(k.retired, s), newSecret(s)))
		}
	}
	if !slices.Equal(next, k.current) {
		k.current, k.retired = next, k.current
	}
	return saved
}

// Close stops asking for password levels. No event follows it.
func (k *Keeper) Close() { k.levels.close() }

// Guard returns one session's guard.
func (k *Keeper) Guard(host *policy.Host) rewrite.Guard { return &guard{keeper: k, host: host} }

// Stopped lists the policy's stored passwords that are stopped. If the store does not answer, it
// returns those that this proxy knows of, and the error.
func (k *Keeper) Stopped(ctx context.Context) (list []Stopped, err error) {
	uses := k.uses(func(*policy.Host, *policy.SignOn) bool { return true })
	err = k.sync(ctx, slices.Collect(maps.Keys(uses))...)
	k.mu.Lock()
	defer k.mu.Unlock()
	for s, host := range uses {
		if s.Stopped {
			list = append(list, *s.stoppedOn(host))
		}
	}
	slices.SortFunc(list, func(a, b Stopped) int { return cmp.Or(cmp.Compare(a.Host, b.Host), cmp.Compare(a.User, b.User)) })
	return list, err
}

// Barred returns why a stored password would not be sent to a host, or nil. It counts no attempt.
func (k *Keeper) Barred(ctx context.Context, host *policy.Host, signOn *policy.SignOn) error {
	s := k.stateOf(host, signOn)
	if s == nil {
		return nil
	}
	_ = k.sync(ctx, s) // if this fails, go by what this proxy knows, as a session would
	return k.barred(s)
}

// Allow lets a user's stopped password be tried on a host again, by every proxy.
func (k *Keeper) Allow(ctx context.Context, host, user string) error {
	lifted, err := k.allow(ctx, func(h *policy.Host, s *policy.SignOn) bool { return h.Name == host && s.User == user })
	if !lifted && err == nil {
		return ErrNotStopped
	}
	return err
}

func (k *Keeper) allow(ctx context.Context, chosen func(*policy.Host, *policy.SignOn) bool) (lifted bool, _ error) {
	all := slices.Collect(maps.Keys(k.uses(chosen)))
	_ = k.sync(ctx, all...) // the second sync reports any failure
	k.mu.Lock()
	for _, s := range all {
		if s.Stopped {
			s.decide(decision{})
			lifted = true
		}
	}
	k.mu.Unlock()
	return lifted, k.sync(ctx, all...)
}

// uses returns the state of each of the policy's passwords on each host that it is used for, if chosen
// returns true for the pair.
func (k *Keeper) uses(chosen func(*policy.Host, *policy.SignOn) bool) map[*passwordState]*policy.Host {
	k.mu.Lock()
	p := k.policy
	k.mu.Unlock()
	uses := map[*passwordState]*policy.Host{}
	for _, r := range p.Rules {
		if r.SignOn == nil {
			continue
		}
		for _, h := range p.HostsOf(r) {
			if s := k.stateOf(h, r.SignOn); s != nil && chosen(h, r.SignOn) {
				uses[s] = h
			}
		}
	}
	return uses
}

// sync brings the store and each state up to date with each other. Both get the later of their two
// decisions, and any proof that the password was accepted under that decision.
func (k *Keeper) sync(ctx context.Context, all ...*passwordState) error {
	if len(all) == 0 {
		return nil
	}
	notes, err := k.store.Notes(ctx)
	if err != nil {
		return err
	}
	for _, s := range all {
		var stored decision
		_ = json.Unmarshal([]byte(notes[s.key()]), &stored) // a missing decision has the zero time, and so never wins
		storedProof := notes[s.proofKey()]
		k.mu.Lock()
		own := s.decision
		if stored.Since.After(own.Since) {
			s.adopt(stored)
		}
		proof := s.proof()
		s.proven = s.proven || storedProof == proof
		proven := s.proven
		k.mu.Unlock()
		if proven && storedProof != proof {
			err = cmp.Or(err, k.store.SetNote(ctx, s.proofKey(), proof))
		}
		if own.Since.After(stored.Since) {
			text, _ := json.Marshal(own) // only a year beyond 9999 could fail
			err = cmp.Or(err, k.store.SetNote(ctx, s.key(), string(text)))
		}
	}
	return err
}

// barred returns why s is stopped, or nil.
func (k *Keeper) barred(s *passwordState) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	if s.Stopped {
		return errors.New(s.Reason)
	}
	return nil
}

func find(secrets []*secret, signOn *policy.SignOn) *secret {
	for _, s := range secrets {
		if s.signOn.Same(signOn) {
			return s
		}
	}
	return nil
}

// stateOf returns the state of a password on a host. It returns nil if the password is neither current
// nor retired.
func (k *Keeper) stateOf(host *policy.Host, signOn *policy.SignOn) *passwordState {
	k.mu.Lock()
	defer k.mu.Unlock()
	s := cmp.Or(find(k.current, signOn), find(k.retired, signOn))
	place := placeOf(host)
	if s == nil {
		return nil
	}
	if s.states[place] == nil {
		s.states[place] = &passwordState{secret: s, place: place}
	}
	return s.states[place]
}
