package hosts

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"time"
)

const (
	// lookupTime bounds a lookup. It allows for dead name servers, each of which delays a query by 5
	// seconds.
	lookupTime = 20 * time.Second
	// freshTime is how long a caller waits for a lookup, if the name has had an address before.
	freshTime = time.Second
)

// Names looks up hosts, and keeps the last addresses that it has found for each.
type Names struct {
	// Lookup finds a name's addresses. If it is nil, the system's resolver is used.
	Lookup func(ctx context.Context, name string) ([]netip.Addr, error)
	// Stale, unless nil, is called when a name that has had addresses begins to fail.
	Stale func(name string, last []netip.Addr, err error)

	mu    sync.Mutex
	known map[string]*entry
}

type entry struct {
	addrs   []netip.Addr  // the last that were found
	err     error         // of the last lookup
	looking chan struct{} // nil unless a lookup is under way, which all callers share; closed when it ends
}

// Find returns a name's addresses, or its last ones if DNS fails or is slow. The caller must not
// change them. The name may be an address itself.
func (n *Names) Find(ctx context.Context, name string) ([]netip.Addr, error) {
	if addr, err := netip.ParseAddr(name); err == nil {
		return []netip.Addr{addr.Unmap()}, nil
	}
	n.mu.Lock()
	if n.known == nil {
		n.known = map[string]*entry{}
	}
	if n.known[name] == nil {
		n.known[name] = new(entry)
	}
	e := n.known[name]
	if e.looking == nil {
		e.looking = make(chan struct{})
		go n.look(context.WithoutCancel(ctx), name, e)
	}
	var late <-chan time.Time
	if e.addrs != nil {
		late = time.After(freshTime)
	}
	done := e.looking
	n.mu.Unlock()

	select {
	case <-done:
	case <-late:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if e.addrs == nil {
		return nil, e.err
	}
	return e.addrs, nil
}

func (n *Names) look(ctx context.Context, name string, e *entry) {
	ctx, cancel := context.WithTimeout(ctx, lookupTime)
	defer cancel()
	lookup := n.Lookup
	if lookup == nil {
		lookup = func(ctx context.Context, name string) ([]netip.Addr, error) {
			return net.DefaultResolver.LookupNetIP(ctx, "ip", name)
		}
	}
	addrs, err := lookup(ctx, name)
	for i := range addrs {
		addrs[i] = addrs[i].Unmap()
	}

	n.mu.Lock()
	done := e.looking
	beginsToFail := err != nil && e.err == nil && e.addrs != nil
	if err == nil {
		e.addrs = addrs
	}
	e.err, e.looking = err, nil
	addrs = e.addrs
	n.mu.Unlock()
	if beginsToFail && n.Stale != nil {
		n.Stale(name, addrs, err)
	}
	close(done)
}
