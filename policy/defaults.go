package policy

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
)

// WithDefaults is for a Policy that a program has written as a literal. It returns a copy in which each zero
// value that a session could not work with has the policy file's default. If p lacks nothing, it returns p
// itself. p is never modified. It is an error if the policy could serve no client.
//
// A listener needs only Listen, and Host unless the policy has just one. A host needs only
// Address, and need not be in Hosts. A PasswordLevel of zero is level 0.
func (p *Policy) WithDefaults() (*Policy, error) {
	if p == nil {
		return nil, errors.New("there is no policy; make one with policy.Direct or policy.Load")
	}
	d := defaulter{hosts: map[*Host]*Host{}}
	full := *p
	full.Hosts = map[string]*Host{}
	full.Listeners = slices.Clone(p.Listeners)
	full.Rules = slices.Clone(p.Rules)
	d.policy = &full
	var listed []*Host
	for _, name := range slices.Sorted(maps.Keys(p.Hosts)) {
		full.Hosts[name] = d.host(p.Hosts[name], name)
		listed = append(listed, p.Hosts[name])
	}
	for i, ln := range p.Listeners {
		full.Listeners[i] = d.listener(ln, listed)
	}
	for i, r := range p.Rules {
		full.Rules[i] = d.rule(r, i)
	}
	full.Limits = p.Limits.withDefaults()
	switch {
	case d.err != nil:
		return nil, d.err
	case len(full.Hosts) == 0:
		return nil, errors.New("the policy has no host; give a listener its Host")
	case full.Limits.Sessions < 0 || full.Limits.SessionsPerAddress < 0 || full.Limits.Handshake < 0:
		return nil, errors.New("the policy has a negative limit; leave it zero for the default")
	case full.Limits == p.Limits && maps.Equal(full.Hosts, p.Hosts) && slices.Equal(full.Listeners, p.Listeners) && slices.Equal(full.Rules, p.Rules):
		return p, nil
	}
	return &full, nil
}

// withDefaults fills in the limits that are zero. If any limit is given, a Drain of zero stays, because a file
// may say drain: 0s too.
func (l Limits) withDefaults() Limits {
	usual := defaultLimits()
	if l == (Limits{}) {
		return usual
	}
	l.Sessions = cmp.Or(l.Sessions, usual.Sessions)
	l.SessionsPerAddress = cmp.Or(l.SessionsPerAddress, usual.SessionsPerAddress)
	l.Handshake = cmp.Or(l.Handshake, usual.Handshake)
	return l
}

// A defaulter gives the parts of a policy their defaults. Each method returns the part that it was given if
// that is complete, and otherwise a completed copy.
type defaulter struct {
	policy *Policy         // the result
	hosts  map[*Host]*Host // the completed host for each of the caller's
	lists  memo[hostsKey, []*Host]
	err    error // the first error
}

// A hostsKey identifies a list of hosts, which thousands of listeners may share.
type hostsKey struct {
	first **Host
	count int
}

func (d *defaulter) errorf(format string, args ...any) {
	d.err = cmp.Or(d.err, fmt.Errorf(format, args...))
}

// host completes h. key is its key in Policy.Hosts, or empty if only a listener has the host.
func (d *defaulter) host(h *Host, key string) *Host {
	if h == nil {
		d.errorf("the policy has a nil host")
		return nil
	}
	if known := d.hosts[h]; known != nil {
		return known
	}
	full := *h
	full.Address = d.address(h, h.Address)
	full.CCSID = cmp.Or(h.CCSID, defaultCCSID)
	full.Name = cmp.Or(h.Name, key, full.Address)
	full.Standby = slices.Clone(h.Standby)
	for i, address := range h.Standby {
		full.Standby[i] = d.address(h, address)
	}
	if _, err := parseCCSID(strconv.Itoa(full.CCSID)); err != nil {
		d.errorf("host %q: %w", full.Name, err)
	}
	d.hosts[h] = &full
	if full.Name == h.Name && full.CCSID == h.CCSID && slices.Equal(full.Addresses(), h.Addresses()) {
		d.hosts[h] = h
	}
	if key == "" && d.policy.Hosts[full.Name] == nil {
		d.policy.Hosts[full.Name] = d.hosts[h]
	}
	return d.hosts[h]
}

// address adds the Telnet port to an address of h that has none.
func (d *defaulter) address(h *Host, address string) string {
	if _, _, err := net.SplitHostPort(address); err == nil {
		return address
	}
	address, err := hostAddress(address, h.telnetPort())
	if err != nil {
		d.errorf("a host of the policy has no usable Address: %w", err)
	}
	return address
}

// listener completes ln. listed are the hosts in the caller's Policy.Hosts, which a listener gets if it names
// none.
func (d *defaulter) listener(ln *Listener, listed []*Host) *Listener {
	if ln == nil {
		d.errorf("the policy has a nil listener")
		return nil
	}
	full := *ln
	full.Name = cmp.Or(ln.Name, ln.Listen)
	full.KeepAlive = cmp.Or(ln.KeepAlive, defaultKeepAlive)
	switch {
	case len(ln.Hosts) > 0:
		listed = ln.Hosts
	case ln.Host != nil:
		listed = []*Host{ln.Host}
	case len(listed) == 0 || len(listed) > 1 && ln.Intercept == "":
		d.errorf("listener %q has no host; set its Host", full.Name)
		return nil
	}
	full.Host = d.host(cmp.Or(ln.Host, listed[0]), "")
	full.Hosts = d.lists.get(hostsKey{&listed[0], len(listed)}, func() []*Host {
		hosts := make([]*Host, len(listed))
		for i, h := range listed {
			hosts[i] = d.host(h, "")
		}
		if slices.Equal(hosts, listed) {
			return listed
		}
		return hosts
	})
	sameHosts := full.Host == ln.Host && len(ln.Hosts) > 0 && &full.Hosts[0] == &ln.Hosts[0]
	if sameHosts && full.Name == ln.Name && full.KeepAlive == ln.KeepAlive {
		return ln
	}
	return &full
}

func (d *defaulter) rule(r *Rule, index int) *Rule {
	if r == nil {
		d.errorf("the policy has a nil rule")
		return nil
	}
	lacksBy := r.Audit != nil && r.Audit.Hold != nil && r.Audit.Hold.By == ""
	if r.Name != "" && !lacksBy {
		return r
	}
	full := *r
	full.Name = cmp.Or(r.Name, defaultRuleName(index))
	if lacksBy {
		full.Audit = new(*r.Audit)
		full.Audit.Hold = new(*r.Audit.Hold)
		full.Audit.Hold.By = ByAddress
	}
	return &full
}
