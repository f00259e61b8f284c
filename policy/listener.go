package policy

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"
)

// A Listener is an address on which clients are accepted.
type Listener struct {
	Name   string // Listen, unless the file gives a name; not unique if the file lists several addresses
	Listen string // host:port; port 0 asks for any free port
	Host   *Host  // Hosts[0]
	// Hosts has more than one member only with Intercept, where the address
	// that the client dialled chooses among them.
	Hosts []*Host

	TLS         *tls.Config   // nil for plain TCP
	KeepAlive   time.Duration // how soon a peer that has vanished is noticed
	IdleTimeout time.Duration // zero for none

	Raw      bool   // whether bytes are relayed without decoding, and without TLS of the proxy's own
	HostPort uint16 // for Raw; zero for the port that the client dialled

	Intercept  Intercept
	KeepSource bool // whether the host sees the client's address

	proxies, checkers []addrRange
}

// An Intercept is a way in which Linux diverts connections to a listener.
type Intercept string

// The values of a listener's intercept key. The zero value is none.
const (
	InterceptRedirect Intercept = "redirect"
	InterceptTProxy   Intercept = "tproxy"
)

// UsesProxyProtocol reports whether any sender may state a client's address.
func (ln *Listener) UsesProxyProtocol() bool { return len(ln.proxies) > 0 }

// TrustsProxy reports whether sender is believed when it states a client's address.
func (ln *Listener) TrustsProxy(sender netip.Addr) bool {
	return anyContains(ln.proxies, sender)
}

// IsHealthCheck reports whether a connection from client only asks if the proxy is up.
func (ln *Listener) IsHealthCheck(client netip.Addr) bool { return anyContains(ln.checkers, client) }

func anyContains(ranges []addrRange, addr netip.Addr) bool {
	return slices.ContainsFunc(ranges, func(r addrRange) bool { return r.contains(plainAddr(addr)) })
}

const defaultKeepAlive = 2 * time.Minute

func (l *loader) listeners(n *yaml.Node) {
	for _, item := range l.values(n) {
		l.listener(item)
	}
}

// listener adds a Listener for each address that n lists.
func (l *loader) listener(n *yaml.Node) {
	ln := Listener{KeepAlive: defaultKeepAlive}
	var addresses []string
	keys := l.mapping(n, "the listener", []field{
		{key: "listen", missing: "add one, as in listen: 127.0.0.1:2323", read: func(n *yaml.Node) {
			for _, item := range l.values(n) {
				more, _ := parsed(l, item, listenAddresses)
				addresses = append(addresses, more...)
			}
		}},
		{key: "name", read: func(n *yaml.Node) { ln.Name, _ = l.word(n) }},
		{key: "mode", read: func(n *yaml.Node) {
			i, _ := l.choice(n, "mode", "telnet", "raw")
			ln.Raw = i == 1
		}},
		{key: "intercept", read: func(n *yaml.Node) {
			i, _ := l.choice(n, "intercept", string(InterceptRedirect), string(InterceptTProxy))
			ln.Intercept = []Intercept{InterceptRedirect, InterceptTProxy}[i]
		}},
		{key: "host", read: func(n *yaml.Node) { l.listenerHosts(n, &ln) }},
		{key: "host_port", read: func(n *yaml.Node) {
			port, _ := l.number(n, "host_port", 1, 65535)
			ln.HostPort = uint16(port)
		}},
		{key: "tls", read: func(n *yaml.Node) { ln.TLS = l.listenerTLS(n) }},
		{key: "proxy_protocol", read: func(n *yaml.Node) {
			ln.proxies = l.balancers(n, "proxy_protocol lists the load balancers that may state a client's address")
		}},
		{key: "health_checks", read: func(n *yaml.Node) {
			ln.checkers = l.balancers(n, "health_checks lists the addresses whose connections are only checks")
		}},
		{key: "keep_source", read: func(n *yaml.Node) { ln.KeepSource = l.boolean(n, "keep_source") }},
		{key: "keepalive", read: func(n *yaml.Node) { ln.KeepAlive = l.duration(n, "keepalive", time.Second) }},
		{key: "idle_timeout", read: func(n *yaml.Node) { ln.IdleTimeout = l.duration(n, "idle_timeout", time.Second) }},
	})
	if keys["host"] == nil {
		l.defaultHosts(n, &ln)
	}
	if len(ln.Hosts) > 0 {
		ln.Host = ln.Hosts[0]
	}
	l.checkListener(keys, &ln)
	for _, address := range addresses {
		l.checkListenAddress(keys["listen"], &ln, address)
		one := ln
		one.Listen, one.Name = address, cmp.Or(ln.Name, address)
		l.policy.Listeners = append(l.policy.Listeners, &one)
	}
}

func (l *loader) hostNames() []string { return slices.Sorted(maps.Keys(l.policy.Hosts)) }

func (l *loader) listenerHosts(n *yaml.Node, ln *Listener) {
	for _, item := range l.values(n) {
		name, ok := l.word(item)
		if h := l.policy.Hosts[name]; h != nil {
			ln.Hosts = append(ln.Hosts, h)
		} else if ok && len(l.policy.Hosts) > 0 {
			l.errorf(item, "there is no host %q under hosts; %s", name, suggest(name, l.hostNames()))
		}
	}
	if len(ln.Hosts) > 1 && ln.Intercept == "" {
		l.errorf(n, "a listener leads to one host, unless it has intercept; for a standby, list both under the host's address")
	}
}

func (l *loader) defaultHosts(n *yaml.Node, ln *Listener) {
	names := l.hostNames()
	if len(names) > 1 && ln.Intercept == "" {
		l.errorf(n, `the listener has no "host"; say which it leads to: %s`, oneOf(names))
		return
	}
	for _, name := range names {
		ln.Hosts = append(ln.Hosts, l.policy.Hosts[name])
	}
}

func (l *loader) balancers(n *yaml.Node, meaning string) (senders []addrRange) {
	if _, isBool := parseBool(n.Value); isBool {
		l.errorf(n, "%s, as in [10.0.0.5]", meaning)
		return nil
	}
	for _, item := range l.values(n) {
		if r, ok := parsed(l, item, parseAddrRange); ok {
			senders = append(senders, r)
		}
	}
	return senders
}

func (l *loader) checkListener(keys map[string]*yaml.Node, ln *Listener) {
	if ln.Raw && ln.TLS != nil {
		l.errorf(keys["tls"], "a raw listener passes TLS through from the client to the host; remove tls")
	}
	if !ln.Raw && ln.HostPort != 0 {
		l.errorf(keys["host_port"], "host_port is for mode: raw; give the Telnet port in the host's address")
	}
	if ln.Name != "" && slices.ContainsFunc(l.policy.Listeners, func(other *Listener) bool { return other.Name == ln.Name }) {
		l.errorf(keys["name"], "another listener is already named %q; give each its own name", ln.Name)
	}
}

func (l *loader) checkListenAddress(n *yaml.Node, ln *Listener, address string) {
	if strings.HasSuffix(address, ":0") {
		return
	}
	if slices.ContainsFunc(l.policy.Listeners, func(other *Listener) bool { return other.Listen == address }) {
		l.errorf(n, "another listener already has %s; give each its own port", address)
	}
	for _, h := range ln.Hosts {
		targets := h.Addresses()
		if ln.Raw {
			port, _ := strconv.ParseUint(address[strings.LastIndex(address, ":")+1:], 10, 16)
			targets = h.AddressesAt(cmp.Or(ln.HostPort, uint16(port)))
		}
		if slices.Contains(targets, address) {
			l.errorf(n, "%s is also the address of host %q, so the proxy would connect to itself; change one of them", address, h.Name)
		}
	}
}

// listenAddresses is listenAddress with a range of ports allowed, as in :8470-8476.
func listenAddresses(s string) ([]string, error) {
	const most = 100
	colon := strings.LastIndex(s, ":")
	from, to, isRange := strings.Cut(s[colon+1:], "-")
	if colon < 0 || !isRange {
		address, err := listenAddress(s)
		return []string{address}, err
	}
	first, firstErr := strconv.ParseUint(from, 10, 16)
	last, lastErr := strconv.ParseUint(to, 10, 16)
	if firstErr != nil || lastErr != nil || first == 0 || last < first || last-first >= most {
		return nil, fmt.Errorf(`%q does not end in a range of up to %d ports; write one as in ":8470-8476"`, s, most)
	}
	var addresses []string
	for port := first; port <= last; port++ {
		address, err := listenAddress(s[:colon+1] + strconv.FormatUint(port, 10))
		if err != nil {
			return nil, err
		}
		addresses = append(addresses, address)
	}
	return addresses, nil
}
