package proxy

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A DecideFunc does the work of a Telnet exit program. It is called with a client's facts once the
// client has sent all of them, and decides what happens to the client. If it returns an error or
// panics, the client is refused.
//
// Sessions call it concurrently, and a slow call delays only the session that made it. ctx is done
// when the policy's handshake limit has passed, or when the server ends its sessions.
type DecideFunc func(ctx context.Context, client policy.Facts) (policy.Decision, error)

// within returns a [rewrite.Decider] that calls decide with a time limit. It returns nil if decide is
// nil.
func (decide DecideFunc) within(ctx context.Context, limit time.Duration) rewrite.Decider {
	if decide == nil {
		return nil
	}
	return &boundedDecider{ctx, limit, decide}
}

// A boundedDecider calls a [DecideFunc], and stops waiting for it when ctx is done or limit has
// passed.
type boundedDecider struct {
	ctx    context.Context
	limit  time.Duration
	decide DecideFunc
}

func (b *boundedDecider) Decide(client policy.Facts) (policy.Decision, error) {
	ctx, cancel := context.WithTimeout(b.ctx, b.limit)
	defer cancel()
	var decision policy.Decision
	err := errors.New("the function ended its goroutine") // stays if it calls runtime.Goexit
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer func() {
			if value := recover(); value != nil {
				err = fmt.Errorf("panic: %v\n%s", value, debug.Stack())
			}
		}()
		decision, err = b.decide(ctx, client)
	}()
	select {
	case <-done:
		return decision, err
	case <-ctx.Done():
		return policy.Decision{}, fmt.Errorf("the function has not returned: %w", ctx.Err())
	}
}
