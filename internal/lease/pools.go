package lease

import (
	"maps"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A SharedPool is a rule's pool of names on one host, for a rule that gives every client the same pool.
type SharedPool struct {
	policy.Pool
	Rule, Host string
}

// SharedPools returns the shared pools of p, ordered by rule and then by each host that the rule can reach.
func SharedPools(p *policy.Policy) (pools []SharedPool) {
	hosts := slices.Sorted(maps.Keys(p.Hosts))
	for _, rule := range p.Rules {
		pool, err := rule.Pool(policy.Facts{})
		if err != nil || pool.Len() == 0 { // the rule has no names, or each client has its own pool
			continue
		}
		reached := p.HostsOf(rule)
		for _, host := range hosts {
			if slices.Contains(reached, p.Hosts[host]) {
				pools = append(pools, SharedPool{pool, rule.Name, host})
			}
		}
	}
	return pools
}
