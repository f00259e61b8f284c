package redisstore

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

// takeoverPoll is how often a session that is taking over a name checks whether the old session has ended.
const takeoverPoll = 10 * time.Millisecond

// A previousHolder is a session whose name has been taken over, and which has yet to end. It is stored in the
// name's entry, under the key "ousted".
type previousHolder struct {
	Proxy   string `json:"proxy"`
	Session string `json:"session"`
}

// A notice tells a proxy to end one of its sessions, because another session has taken over its name.
type notice struct {
	ID      nameID `json:"id"`
	Session string `json:"session"`
	By      string `json:"by"`
}

func (r *Store) handleNotice(text string) {
	var n notice
	if json.Unmarshal([]byte(text), &n) == nil && r.hooks.End != nil {
		r.endPreviousHolder(n)
	}
}

func (r *Store) endPreviousHolder(n notice) {
	name, _ := n.ID.split()
	r.hooks.End(n.Session, lease.TakeoverReason(name, n.By))
}

// awaitTakeover waits for the previous holder of successor's name to end, and reports whether it did. If that
// session does not end in time, it gets its name back. If awaitTakeover returns an error, an outage has begun.
func (r *Store) awaitTakeover(successor holding, from previousHolder, w *wait) (ok bool, _ error) {
	if from.Proxy == r.server.proxy {
		r.endPreviousHolder(notice{successor.ID, from.Session, successor.Session})
	}
	for ; w.mayTakeOver(); time.Sleep(takeoverPoll) {
		e, err := r.server.entry(successor.ID, w.deadline())
		if err != nil {
			r.abandon(successor)
			return false, r.failUnlessRetry(w, err)
		}
		if e.Previous == nil || *e.Previous != from {
			return true, nil
		}
	}
	name, _ := successor.ID.split()
	r.hooks.Emit(&lease.FailedTakeover{Session: successor.Session, Device: name, Holder: from.Session, Elsewhere: from.Proxy != r.server.proxy})
	r.mu.Lock()
	defer r.mu.Unlock()
	r.queueReport(successor, newsReturned)
	return false, nil
}

// entry returns what the server keeps about a name. For a fresh name, that is the zero entry.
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
