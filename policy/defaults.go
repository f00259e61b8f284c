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

// WithDefaults returns p with a policy file's default in the place of each zero value that a
// session could not work with. It is for a Policy that a program has written as a literal.
// p is not modified, and is itself the result if it lacks nothing. The error says why no
// client could be served.
//
// A listener needs only Listen, and Host unless the policy has just one. A host needs only
// Address, and need not be in Hosts. A PasswordLevel of zero is level 0.
func (p *Policy) WithDefaults() (*Policy, error) {
	if p == nil {
		return nil, errors.New("there is no policy; make one with policy.Direct or policy.Load")
	}
	d := defaulter{hosts: map[*Host]*Host{}}
	full := *p
	full.Hosts, full.Listeners, full.Rules = map[string]*Host{}, slices.Clone(p.Listeners), slices.Clone(p.Rules)
	d.policy = &full
	var listed []*Host
	for _, name := range slices.Sorted(maps.Keys(p.Hosts)) {
		full.Hosts[name], listed = d.host(p.Hosts[name], name), append(listed, p.Hosts[name])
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

// withDefaults leaves a Drain of zero alone if any limit is given, since a file may say that too.
func (l Limits) withDefaults() Limits {
	usual := defaultLimits()
	if l == (Limits{}) {
		return usual
	}
	l.Sessions, l.SessionsPerAddress = cmp.Or(l.Sessions, usual.Sessions), cmp.Or(l.SessionsPerAddress, usual.SessionsPerAddress)
	l.Handshake = cmp.Or(l.Handshake, usual.Handshake)
	return l
}

// A defaulter gives the parts of a policy their defaults. Each method returns the part that
// it was given, or a copy if that lacks something.
type defaulter struct {
	policy *Policy         // the result
	hosts  map[*Host]*Host // the result's, by the caller's
	lists  memo[hostsKey, []*Host]
	err    error // the first
}

// A hostsKey identifies a list of hosts, which thousands of listeners may share.
type hostsKey struct {
	first **Host
	count int
}

func (d *defaulter) errorf(format string, args ...any) {
	d.err = cmp.Or(d.err, fmt.Errorf(format, args...))
}

// host takes the host's key in Hosts, which is empty if only a listener has it.
func (d *defaulter) host(h *Host, key string) *Host {
	if h == nil {
		d.errorf("the policy has a nil host")
		return nil
	}
	if known := d.hosts[h]; known != nil {
		return known
	}
	full := *h
	full.Address, full.CCSID = d.address(h, h.Address), cmp.Or(h.CCSID, defaultCCSID)
	full.Name, full.Standby = cmp.Or(h.Name, key, full.Address), slices.Clone(h.Standby)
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

// listener takes the caller's Hosts, which are those of a listener that names none.
func (d *defaulter) listener(ln *Listener, listed []*Host) *Listener {
	if ln == nil {
		d.errorf("the policy has a nil listener")
		return nil
	}
	full := *ln
	full.Name, full.KeepAlive = cmp.Or(ln.Name, ln.Listen), cmp.Or(ln.KeepAlive, defaultKeepAlive)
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
	if full.Name == ln.Name && full.KeepAlive == ln.KeepAlive && full.Host == ln.Host && len(ln.Hosts) > 0 && &full.Hosts[0] == &ln.Hosts[0] {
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
