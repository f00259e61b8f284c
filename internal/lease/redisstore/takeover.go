package redisstore

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

// takeoverPoll is how often an heir looks whether the old session has ended.
const takeoverPoll = 10 * time.Millisecond

// ousted is a session that has lost its name, and has yet to end.
type ousted struct {
	Proxy   string `json:"proxy"`
	Session string `json:"session"`
}

// A notice tells a proxy that one of its sessions is ousted.
type notice struct {
	ID      nameID `json:"id"`
	Session string `json:"session"`
	By      string `json:"by"`
}

func (r *Store) hear(text string) {
	var n notice
	if json.Unmarshal([]byte(text), &n) == nil && r.hooks.End != nil {
		r.makeWay(n)
	}
}

func (r *Store) makeWay(n notice) {
	name, _ := n.ID.split()
	r.hooks.End(n.Session, lease.TakeoverReason(name, n.By))
}

// inherit waits for the session that heir has ousted to end. If it has not in
// time, it gets its name back.
func (r *Store) inherit(heir holding, from ousted, w *wait) (ok bool, _ error) {
	if from.Proxy == r.server.proxy {
		r.makeWay(notice{heir.ID, from.Session, heir.Session})
	}
	for ; w.mayTakeOver(); time.Sleep(takeoverPoll) {
		if e, err := r.server.entry(heir.ID, w.deadline()); err != nil || e.Ousted == nil || *e.Ousted != from {
			return err == nil, err
		}
	}
	name, _ := heir.ID.split()
	r.hooks.Emit(&lease.FailedTakeover{Session: heir.Session, Device: name, Holder: from.Session, Elsewhere: from.Proxy != r.server.proxy})
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tell(heir, newsReturned)
	return false, nil
}

// entry returns what the server keeps about a name, which for a fresh one is zero.
func (s *server) entry(id nameID, deadline time.Time) (e entry, _ error) {
	ctx, cancel := context.WithDeadline(context.Background(), deadline)
	defer cancel()
	text, err := s.client.HGet(ctx, s.key("names"), string(id)).Bytes()
	if errors.Is(err, redis.Nil) {
		return e, nil
	}
	if err == nil {
		err = json.Unmarshal(text, &e)
	}
	return e, s.explain(err)
}
