package redisstore

import (
	"context"
	"crypto/rand"
	"time"
)

// Notes implements [lease.Notebook].
func (r *Store) Notes(ctx context.Context) (notes map[string]string, err error) {
	err = r.ask(ctx, func(ctx context.Context) error {
		notes, err = r.server.client.HGetAll(ctx, r.server.key("notes")).Result()
		return err
	})
	return notes, err
}

// SetNote implements [lease.Notebook].
func (r *Store) SetNote(ctx context.Context, key, text string) error {
	return r.ask(ctx, func(ctx context.Context) error {
		return r.server.client.HSet(ctx, r.server.key("notes"), key, text).Err()
	})
}

// TakeTurn implements [lease.Notebook].
func (r *Store) TakeTurn(ctx context.Context, key string, limit time.Duration) (end func(), err error) {
	key = r.server.key("turn:" + key)
	token := rand.Text()
	taken := false
	err = r.ask(ctx, func(ctx context.Context) error {
		taken, err = r.server.client.SetNX(ctx, key, token, limit).Result()
		return err
	})
	if !taken {
		return nil, err
	}
	return func() {
		const giveBack = `if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end return 0`
		_ = r.ask(context.Background(), func(ctx context.Context) error { // if this fails, the lock expires
			return r.server.client.Eval(ctx, giveBack, []string{key}, token).Err()
		})
	}, nil
}

// ask makes one request of the server, with a time limit. During an outage it fails at once.
func (r *Store) ask(ctx context.Context, question func(context.Context) error) error {
	if !r.shared() {
		return r.server.named(errOutage)
	}
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	if err := r.server.explain(question(ctx)); err != nil {
		return r.server.named(err)
	}
	return nil
}
