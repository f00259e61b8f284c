package daemon

import (
	"context"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

const (
	// refreshTime is how often the host names in device maps are looked up.
	refreshTime = time.Minute
	// firstAnswerTime is how long a new policy waits for them before it is applied.
	firstAnswerTime = 3 * time.Second
)

// hostNames keeps up to date the clients that device maps list by host name.
type hostNames struct {
	resolver policy.Resolver
	warn     func(policy.Problem)

	stop func() // ends the refreshing of the last policy, and waits for that
}

// follow looks up the host names of p, and returns once p may be applied. It keeps them up to date in
// the background, until ctx is done or follow is called again. Calls must not overlap.
func (h *hostNames) follow(ctx context.Context, p *policy.Policy) {
	h.close()
	ctx, cancel := context.WithCancel(ctx)
	answered, done := make(chan struct{}), make(chan struct{})
	h.stop = func() {
		cancel()
		<-done
	}
	go func() {
		defer close(done)
		h.refresh(ctx, p, sync.OnceFunc(func() { close(answered) }))
	}()
	select {
	case <-answered:
	case <-ctx.Done():
	case <-time.After(firstAnswerTime):
		_ = h.resolver.Apply(p) // use the answers so far; refresh reports the failures
	}
}

// refresh looks the names up again and again. It reports each failure once, when it begins.
func (h *hostNames) refresh(ctx context.Context, p *policy.Policy, answered func()) {
	var told map[policy.Problem]bool
	for {
		failures := h.resolver.Refresh(ctx, p)
		failing := map[policy.Problem]bool{}
		for _, failure := range failures {
			failing[failure] = true
			if ctx.Err() == nil && !told[failure] {
				h.warn(failure)
			}
		}
		told = failing
		answered()
		select {
		case <-ctx.Done():
			return
		case <-time.After(refreshTime):
		}
	}
}

func (h *hostNames) close() {
	if h.stop != nil {
		h.stop()
	}
}
