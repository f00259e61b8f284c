package redisstore

import (
	"context"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

// Foresee implements [lease.Store]. If the server does not answer, the fallback table is asked, because a
// session would get its name from there too.
func (r *Store) Foresee(ctx context.Context, q lease.Inquiry) lease.Prospect {
	if r.shared() {
		ctx, cancel := context.WithTimeout(ctx, answerTimeout)
		defer cancel()
		answered := true
		prospect := q.Answer(func(takeover bool) lease.Lease {
			choice, err := r.choice(ctx, q, takeover)
			answered = answered && err == nil
			return choice
		})
		if answered {
			return prospect
		}
	}
	return r.fallback.Foresee(ctx, q)
}

// choice returns the name that take.lua would lease.
func (r *Store) choice(ctx context.Context, q lease.Inquiry, takeover bool) (lease.Lease, error) {
	args := newTakeArgs(q, r.fallback.ToAvoid(q.Host, q.Client()))
	args.Holder, args.Takeover, args.Foresee = holding{Client: q.Client()}, takeover, true
	reply, err := r.runTake(ctx, args, q.Pool)
	if err != nil || reply.Taken == "" {
		return lease.Lease{}, err
	}
	name, _ := reply.Taken.split()
	return lease.Lease{Host: q.Host, Name: name, State: reply.State, Session: reply.Session, Owner: reply.Owner, OnLoan: reply.OnLoan}, nil
}
