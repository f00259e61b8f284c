package policy

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/iprange"
)

// Narrow returns a smaller policy, for the sessions that continue under p after p has been replaced. For the
// given clients it decides as p does, whatever terminal type, user or device they send later. It must not be
// used for any other client.
//
// The result keeps only the rules that those clients could match, and only their rows of a device map. Its
// [Snapshot] is small too. Each rule keeps its index in Rules: the gaps are filled with a rule that matches no
// client, and the list ends with the last rule that is kept.
//
// devices are the names that the sessions hold. Their rows are kept too, since a row that
// lists a host name may have moved to another address while its session lasted.
func (p *Policy) Narrow(clients []Facts, devices ...string) *Policy {
	needed := p.rulesFor(clients)
	addresses := make([]netip.Addr, len(clients))
	for i, f := range clients {
		addresses[i] = iprange.PlainAddr(f.Client)
	}
	narrow := *p
	narrow.Rules = make([]*Rule, len(needed))
	narrow.Warnings = nil
	omitted := newOmittedRule()
	var narrowMaps memo[*DeviceMap, *DeviceMap]
	for i, r := range p.Rules[:len(needed)] {
		switch {
		case !needed[i]:
			r = omitted
		case r.DeviceMap != nil:
			whole := r.DeviceMap
			r = new(*r)
			r.DeviceMap = narrowMaps.get(whole, func() *DeviceMap { return whole.narrow(addresses, devices) })
		}
		narrow.Rules[i] = r
	}
	narrow.sources = p.narrowSources(narrow.Rules, omitted)
	return &narrow
}

// rulesFor reports, for each rule, whether a session of one of the clients could have it now or match it
// later. The list ends with the last such rule.
func (p *Policy) rulesFor(clients []Facts) []bool {
	needed := make([]bool, len(p.Rules))
	end := 0
	seen := map[Facts]bool{}
	for _, f := range clients {
		f = f.OnArrival()
		f.At = f.At.Truncate(time.Minute) // hours are no finer, so clients of the same minute are tested once
		if seen[f] {
			continue
		}
		seen[f] = true
		for i, r := range p.Rules {
			possible, need := r.test(f)
			// DNS may have given another answer when the session began.
			if r.DeviceMap.dependsOnDNS(f.Client) {
				possible, _ = (&Rule{conditions: r.conditions}).test(f)
			}
			if !possible {
				continue
			}
			needed[i] = true
			end = max(end, i+1)
			if need == 0 && !r.DeviceMap.dependsOnDNS(f.Client) {
				break
			}
		}
	}
	return needed[:end]
}

// omittedDenial is the deny text by which a rule that [Policy.Narrow] has left out is recognised.
const omittedDenial = "This rule was left out of a policy that has been replaced."

// newOmittedRule returns a rule that matches no client.
func newOmittedRule() *Rule {
	return &Rule{Name: "omitted", Deny: omittedDenial, conditions: []*condition{{key: "client"}}}
}

// dependsOnDNS reports whether a lookup decides if m lists a client.
func (m *DeviceMap) dependsOnDNS(client netip.Addr) bool {
	return m != nil && len(m.named) > 0 && m.clients[iprange.PlainAddr(client)] == nil
}

// narrow returns a map with the listings of some clients and devices.
func (m *DeviceMap) narrow(clients []netip.Addr, devices []string) *DeviceMap {
	narrow := newDeviceMap(m.Path)
	resolved := map[netip.Addr]*listing{}
	for _, client := range clients {
		l := m.listing(client)
		narrow.keep(l)
		if l != nil && l.client.Name != "" {
			resolved[client] = l
		}
	}
	for _, device := range devices {
		narrow.keep(m.devices[ascii.Upper(device)].in)
	}
	// A variable that any row sets can make the rule depend on the terminal type. A map
	// that is read from the snapshot knows only the variables that its rows have.
	for _, variable := range m.Variables {
		if narrow.shortestWith(variable) == nil {
			narrow.keep(m.shortestWith(variable))
		}
	}
	narrow.Variables, narrow.columns = m.Variables, m.columns
	narrow.resolved.Store(&resolved)
	return narrow
}

// keep adds a listing of another map, unless it is nil.
func (m *DeviceMap) keep(l *listing) {
	switch {
	case l == nil || m.devices[l.rows[0].Device].in == l:
		return
	case l.client.Name != "":
		m.named[l.client.Name] = l
	default:
		m.clients[l.client.Addr] = l
	}
	for i, row := range l.rows {
		m.devices[row.Device] = rowIndex{l, i}
	}
}

// shortestWith returns the shortest listing that gives a variable a value, or nil if none does.
func (m *DeviceMap) shortestWith(variable string) *listing {
	sets := func(row DeviceRow) bool { return row.cell(variable) != "" }
	found := slices.DeleteFunc(m.listings(), func(l *listing) bool { return !slices.ContainsFunc(l.rows, sets) })
	if len(found) == 0 {
		return nil
	}
	return slices.MinFunc(found, func(a, b *listing) int { return cmp.Or(len(a.rows)-len(b.rows), byLine(a, b)) })
}
