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

// A DecideFunc does the work of a Telnet exit program. It gets a client's facts once the client
// has said all that it will, and says what becomes of it. An error or a panic refuses the
// client. Sessions call it concurrently, and a slow call delays only its own. ctx is done once
// the policy's handshake limit has passed, or the server ends its sessions.
type DecideFunc func(ctx context.Context, client policy.Facts) (policy.Decision, error)

// within returns decide as a negotiation takes it, or nil if decide is nil.
func (decide DecideFunc) within(ctx context.Context, limit time.Duration) rewrite.Decider {
	if decide == nil {
		return nil
	}
	return &boundedDecider{ctx, limit, decide}
}

// A boundedDecider does not wait for a call that outlasts its context or its limit.
type boundedDecider struct {
	ctx    context.Context
	limit  time.Duration
	decide DecideFunc
}

func (b *boundedDecider) Decide(client policy.Facts) (policy.Decision, error) {
	ctx, cancel := context.WithTimeout(b.ctx, b.limit)
	defer cancel()
	var decision policy.Decision
	err, done := errors.New("the function ended its goroutine"), make(chan struct{})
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
