package policy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/iprange"
)

const (
	lookupTime = 20 * time.Second // a query waits 5 seconds for each name server that is down
	maxLookups = 16               // how many lookups run at once
)

// A Resolver looks up the host names in device maps, and gives the maps their addresses. Matching never waits
// for DNS: until a name has been looked up, its rows match no client. The zero value is ready to use, and is
// safe for concurrent use.
type Resolver struct {
	// Lookup returns the addresses of a host name. If it is nil, the system's resolver is used.
	Lookup func(ctx context.Context, name string) ([]netip.Addr, error)

	mu      sync.Mutex
	answers map[string]answer
}

type answer struct {
	addrs []netip.Addr // the last that were found, unless the name is known to be gone
	err   error
}

// Refresh looks up every host name in p's device maps, and then calls [Resolver.Apply].
// It forgets all other names.
func (r *Resolver) Refresh(ctx context.Context, p *Policy) Problems {
	names := map[string]bool{}
	for _, m := range p.namedMaps() {
		for name := range m.named {
			names[name] = true
		}
	}
	r.mu.Lock()
	maps.DeleteFunc(r.answers, func(name string, _ answer) bool { return !names[name] })
	r.mu.Unlock()

	var lookups sync.WaitGroup
	turns := make(chan struct{}, maxLookups)
	for name := range names {
		turns <- struct{}{}
		lookups.Go(func() {
			defer func() { <-turns }()
			r.look(ctx, name)
		})
	}
	lookups.Wait()
	return r.Apply(p)
}

func (r *Resolver) look(ctx context.Context, name string) {
	limited, cancel := context.WithTimeout(ctx, lookupTime)
	defer cancel()
	var found answer
	if r.Lookup != nil {
		found.addrs, found.err = r.Lookup(limited, name)
	} else {
		found.addrs, found.err = lookUp(limited, name)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if dns, ok := errors.AsType[*net.DNSError](found.err); ok && dns.IsNotFound {
		found.err = errors.New("there is no such host")
	} else if found.err != nil { // DNS is down, and the clients most likely have the same addresses
		found = answer{r.answers[name].addrs, errors.New("DNS gives no answer")}
	}
	if r.answers == nil {
		r.answers = map[string]answer{}
	}
	r.answers[name] = found
}

// lookUp asks the system's resolver. It reports that there is no such host only if every query said so. If a
// name server fails for the site's own domain, Go normally reports its answer for the bare name, which is "not
// found". StrictErrors prevents that, but also fails a name whose IPv4 query was answered and whose IPv6 query
// was lost. So StrictErrors is used only to confirm a "not found".
func lookUp(ctx context.Context, name string) ([]netip.Addr, error) {
	addrs, err := net.DefaultResolver.LookupNetIP(ctx, "ip", name)
	if dns, ok := errors.AsType[*net.DNSError](err); ok && dns.IsNotFound {
		return (&net.Resolver{StrictErrors: true}).LookupNetIP(ctx, "ip", name)
	}
	return addrs, err
}

// Apply gives p's device maps the addresses that are known now. It returns a warning
// for each name that has failed, or whose address an earlier row has.
func (r *Resolver) Apply(p *Policy) (warnings Problems) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, m := range p.namedMaps() {
		resolved := map[netip.Addr]*listing{}
		var found problem.Tally
		for _, l := range slices.SortedFunc(maps.Values(m.named), byLine) {
			warn := func(format string, args ...any) {
				found.Add(problem.Problem{File: m.Path, Line: l.rows[0].Line, Column: 1, Message: fmt.Sprintf(format, args...), Warning: true})
			}
			a := r.answers[l.client.Name]
			if a.err != nil && a.addrs != nil {
				warn("%s keeps its last address, since %v", l.client, a.err)
			} else if a.err != nil {
				warn("%s matches no client for now, since %v", l.client, a.err)
			}
			for _, addr := range a.addrs {
				if other := cmp.Or(m.clients[iprange.PlainAddr(addr)], resolved[iprange.PlainAddr(addr)]); other == nil {
					resolved[iprange.PlainAddr(addr)] = l
				} else if other != l {
					warn("%s is at %s, which goes by line %d instead", l.client, iprange.PlainAddr(addr), other.rows[0].Line)
				}
			}
		}
		m.resolved.Store(&resolved)
		warnings = append(warnings, publicProblems(found.Problems("warnings"))...)
	}
	return warnings.sorted()
}

// namedMaps returns the device maps that have a host name, each once.
func (p *Policy) namedMaps() (all []*DeviceMap) {
	seen := map[*DeviceMap]bool{}
	for _, r := range p.Rules {
		if m := r.DeviceMap; m != nil && len(m.named) > 0 && !seen[m] {
			seen[m] = true
			all = append(all, m)
		}
	}
	return all
}
