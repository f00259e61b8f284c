package policy

import (
	"maps"
	"net"
	"slices"
	"strconv"
)

// A hostIndex answers what listeners ask about the hosts, without a pass over all of
// them for each listener.
type hostIndex struct {
	names     []string  // sorted
	all       *hostList // in the order of names
	byAddress map[string][]*Host
	byMachine map[string][]*Host // by the address without its port
}

// A hostList is the hosts of a listener, which other listeners may share.
type hostList struct {
	hosts []*Host
	has   map[*Host]bool
}

func newHostList(hosts []*Host) *hostList {
	list := &hostList{hosts: hosts, has: map[*Host]bool{}}
	for _, h := range hosts {
		list.has[h] = true
	}
	return list
}

func newHostIndex(hosts map[string]*Host) *hostIndex {
	x := &hostIndex{names: slices.Sorted(maps.Keys(hosts)), byAddress: map[string][]*Host{}, byMachine: map[string][]*Host{}}
	var all []*Host
	for _, name := range x.names {
		h := hosts[name]
		all = append(all, h)
		for _, address := range h.Addresses() {
			machine, _, _ := net.SplitHostPort(address) // a bad address has been reported
			x.byAddress[address] = append(x.byAddress[address], h)
			x.byMachine[machine] = append(x.byMachine[machine], h)
		}
	}
	x.all = newHostList(all)
	return x
}

// dialledAt returns the hosts that a session of ln would reach at address, whether or not they are hosts of
// ln.
func (x *hostIndex) dialledAt(ln *Listener, address string) []*Host {
	if !ln.Raw {
		return x.byAddress[address]
	}
	machine, port, _ := net.SplitHostPort(address) // checked when it was read
	if ln.HostPort != 0 && port != strconv.Itoa(int(ln.HostPort)) {
		return nil
	}
	return x.byMachine[machine]
}
