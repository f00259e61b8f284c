// Package signon holds what all sessions know of their hosts' passwords: each
// host's password level, whether a stored password may be sent, and which addresses
// have guessed too often.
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

// ErrNotStopped is the answer to allowing a password that needs no leave.
var ErrNotStopped = errors.New("no stored password of that user is stopped on that host")

// A Keeper makes the guards of one server's sessions.
type Keeper struct {
	levels levels
	store  lease.Notebook

	mu     sync.Mutex
	policy *policy.Policy
	saved  map[string]time.Time // of each password file, when last seen
	// retired serves the sessions that began under the last different policy.
	current, retired []*secret
}

// NewKeeper returns a Keeper that writes its stops in store, and reports password
// levels to emit, from any goroutine. The caller must call [Keeper.Close].
func NewKeeper(store lease.Notebook, emit func(decode.Event)) *Keeper {
	return &Keeper{levels: levels{emit: emit, ask: AskLevel}, store: store, saved: map[string]time.Time{}}
}

// AskThrough has hosts asked for their password levels through dial. It must come before [Keeper.SetPolicy].
func (k *Keeper) AskThrough(dial Dialer) { k.levels.ask = dial.askLevel }

// SetPolicy must be called before any session gets p. What is known of unchanged
// hosts and passwords is kept, but a password whose file has been saved is allowed again.
func (k *Keeper) SetPolicy(p *policy.Policy) {
	k.levels.follow(p.Hosts)
	if saved := k.take(p); len(saved) > 0 {
		// If the store is away, this proxy's own stops are lifted all the same.
		_, _ = k.allow(context.Background(), func(_ *policy.Host, s *policy.SignOn) bool { return saved[s.File] })
	}
}

// take returns the password files that have been saved since an earlier policy.
func (k *Keeper) take(p *policy.Policy) (saved map[string]bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	var next []*secret
	saved, k.policy = map[string]bool{}, p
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

// Stopped lists the policy's passwords that are. If the store does not answer, it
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
	s := k.standing(host, signOn)
	if s == nil {
		return nil
	}
	_ = k.sync(ctx, s) // as for a session, what this proxy knows will do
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
	_ = k.sync(ctx, all...) // the next one tells of a failure
	k.mu.Lock()
	for _, s := range all {
		if s.Stopped {
			s.overrule(ruling{})
			lifted = true
		}
	}
	k.mu.Unlock()
	return lifted, k.sync(ctx, all...)
}

// uses returns the standing of each chosen password of the policy on each of its hosts.
func (k *Keeper) uses(chosen func(*policy.Host, *policy.SignOn) bool) map[*standing]*policy.Host {
	k.mu.Lock()
	p := k.policy
	k.mu.Unlock()
	uses := map[*standing]*policy.Host{}
	for _, r := range p.Rules {
		if r.SignOn == nil {
			continue
		}
		for _, h := range p.HostsOf(r) {
			if s := k.standing(h, r.SignOn); s != nil && chosen(h, r.SignOn) {
				uses[s] = h
			}
		}
	}
	return uses
}

// sync gives the store and each standing the later of their rulings, and any proof that the
// password was accepted under it.
func (k *Keeper) sync(ctx context.Context, all ...*standing) error {
	if len(all) == 0 {
		return nil
	}
	notes, err := k.store.Notes(ctx)
	if err != nil {
		return err
	}
	for _, s := range all {
		var stored ruling
		_ = json.Unmarshal([]byte(notes[s.key()]), &stored) // none is the earliest of all
		storedProof := notes[s.proofKey()]
		k.mu.Lock()
		own := s.ruling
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
func (k *Keeper) barred(s *standing) error {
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

// standing returns nil for a password that two reloads have left behind.
func (k *Keeper) standing(host *policy.Host, signOn *policy.SignOn) *standing {
	k.mu.Lock()
	defer k.mu.Unlock()
	s, place := cmp.Or(find(k.current, signOn), find(k.retired, signOn)), placeOf(host)
	if s == nil {
		return nil
	}
	if s.standing[place] == nil {
		s.standing[place] = &standing{secret: s, place: place}
	}
	return s.standing[place]
}
