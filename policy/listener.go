package policy

import (
	"cmp"
	"crypto/tls"
	"fmt"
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

func (ln *Listener) asksForCert() bool { return ln.TLS != nil && ln.TLS.ClientCAs != nil }

const defaultKeepAlive = 2 * time.Minute

// maxListeners bounds the addresses to listen on, which ranges of ports multiply.
const maxListeners = 250_000

func (l *loader) listeners(n *yaml.Node) {
	for _, item := range l.values(n) {
		if !l.proceed() {
			return
		}
		l.listener(item)
	}
	l.listenerIndex = newListenerIndex(l.policy.Listeners, budgetFor(l.fileSize))
}

// listener adds a Listener for each address that n lists.
func (l *loader) listener(n *yaml.Node) {
	ln := Listener{KeepAlive: defaultKeepAlive}
	var addresses []string
	var hosts *hostList
	keys := l.mapping(n, "the listener", []field{
		{key: "listen", missing: "add one, as in listen: 127.0.0.1:2323", read: func(n *yaml.Node) {
			for _, item := range l.values(n) {
				more, _ := parsed(l, item, listenAddresses)
				addresses = append(addresses, more...)
				if len(l.policy.Listeners)+len(addresses) > maxListeners {
					l.stopf(item, "the listeners have more than %d addresses and ports; listen on every interface, or use intercept", maxListeners)
				}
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
		{key: "host", read: func(n *yaml.Node) { hosts = l.listenerHosts(n, &ln) }},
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
		hosts = l.defaultHosts(n, &ln)
	}
	ln.Hosts = hosts.hosts
	if len(ln.Hosts) > 0 {
		ln.Host = ln.Hosts[0]
	}
	l.checkListener(keys, &ln)
	for _, address := range addresses {
		l.checkListenAddress(keys["listen"], &ln, hosts, address)
		for _, key := range []string{"intercept", "keep_source"} {
			if keys[key] != nil {
				l.notePlace(keys[key], key+" "+address)
			}
		}
		one := ln
		one.Listen, one.Name = address, cmp.Or(ln.Name, address)
		l.policy.Listeners = append(l.policy.Listeners, &one)
		l.listenAddresses[address] = true
		l.listenerNames[one.Name] = true
	}
}

func (l *loader) listenerHosts(n *yaml.Node, ln *Listener) *hostList {
	list := readOnce(l, &l.shared.hostLists, n, func() *hostList {
		var hosts []*Host
		for _, item := range l.values(n) {
			name, ok := l.word(item)
			if h := l.policy.Hosts[name]; h != nil {
				hosts = append(hosts, h)
			} else if ok && len(l.policy.Hosts) > 0 {
				l.errorf(item, "there is no host %q under hosts; %s", name, l.speller.suggest(name, l.hostIndex.names))
			}
		}
		return newHostList(hosts)
	})
	if len(list.hosts) > 1 && ln.Intercept == "" {
		l.errorf(n, "a listener leads to one host, unless it has intercept; for a standby, list both under the host's address")
	}
	return list
}

func (l *loader) defaultHosts(n *yaml.Node, ln *Listener) *hostList {
	if names := l.hostIndex.names; len(names) > 1 && ln.Intercept == "" {
		l.errorf(n, `the listener has no "host"; say which it leads to: %s`, someOf(names))
		return new(hostList)
	}
	return l.hostIndex.all
}

func (l *loader) balancers(n *yaml.Node, meaning string) []addrRange {
	if _, isBool := parseBool(n.Value); isBool {
		l.errorf(n, "%s, as in [10.0.0.5]", meaning)
		return nil
	}
	return readOnce(l, &l.shared.balancers, n, func() (senders []addrRange) {
		for _, item := range l.values(n) {
			if r, ok := parsed(l, item, parseAddrRange); ok {
				senders = append(senders, r)
			}
		}
		return senders
	})
}

func (l *loader) checkListener(keys map[string]*yaml.Node, ln *Listener) {
	if ln.Raw && ln.TLS != nil {
		l.errorf(keys["tls"], "a raw listener passes TLS through from the client to the host; remove tls")
	}
	if !ln.Raw && ln.HostPort != 0 {
		l.errorf(keys["host_port"], "host_port is for mode: raw; give the Telnet port in the host's address")
	}
	if ln.Name != "" && l.listenerNames[ln.Name] {
		l.errorf(keys["name"], "another listener is already named %q; give each its own name", ln.Name)
	}
}

func (l *loader) checkListenAddress(n *yaml.Node, ln *Listener, hosts *hostList, address string) {
	if strings.HasSuffix(address, ":0") {
		return
	}
	if l.listenAddresses[address] {
		l.errorf(n, "another listener already has %s; give each its own port", address)
	}
	for _, h := range l.hostIndex.dialledAt(ln, address) {
		if l.proceed() && hosts.has[h] {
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
