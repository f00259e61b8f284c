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

	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/budget"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/iprange"
)

// A Listener is an address on which clients are accepted.
type Listener struct {
	Name   string // Listen, unless the file gives a name; not unique if the file lists several addresses
	Listen string // host:port; port 0 asks for any free port
	Host   *Host  // Hosts[0]
	// Hosts has more than one member only with Intercept. The address that the client dialled then chooses the
	// host.
	Hosts []*Host

	TLS         *tls.Config   // nil for plain TCP
	KeepAlive   time.Duration // how soon a peer that has vanished is noticed
	IdleTimeout time.Duration // zero for none

	Raw      bool   // whether bytes are relayed without decoding, and without TLS of the proxy's own
	HostPort uint16 // for Raw; zero for the port that the client dialled

	Intercept  Intercept
	KeepSource bool // whether the host sees the client's address

	proxies, checkers []iprange.Range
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

func anyContains(ranges []iprange.Range, addr netip.Addr) bool {
	return slices.ContainsFunc(ranges, func(r iprange.Range) bool { return r.Contains(iprange.PlainAddr(addr)) })
}

func (ln *Listener) asksForCert() bool { return ln.TLS != nil && ln.TLS.ClientCAs != nil }

const defaultKeepAlive = 2 * time.Minute

// maxListeners bounds the addresses to listen on, which ranges of ports multiply.
const maxListeners = 250_000

func (l *loader) listeners(n *yaml.Node) {
	for _, item := range l.Values(n) {
		if !l.Proceed() {
			return
		}
		l.listener(item)
	}
	l.listenerIndex = newListenerIndex(l.policy.Listeners, budget.For(l.fileSize))
}

// listener adds a Listener for each address that n lists.
func (l *loader) listener(n *yaml.Node) {
	ln := Listener{KeepAlive: defaultKeepAlive}
	var addresses []string
	var hosts *hostList
	keys := l.Mapping(n, "the listener", []field{
		{Key: "listen", Missing: "add one, as in listen: 127.0.0.1:2323", Read: func(n *yaml.Node) {
			for _, item := range l.Values(n) {
				more, _ := yamlfile.Parsed(l.Reader, item, listenAddresses)
				addresses = append(addresses, more...)
				if len(l.policy.Listeners)+len(addresses) > maxListeners {
					l.Stopf(item, "the listeners have more than %d addresses and ports; listen on every interface, or use intercept", maxListeners)
				}
			}
		}},
		{Key: "name", Read: func(n *yaml.Node) { ln.Name, _ = l.Word(n) }},
		{Key: "mode", Read: func(n *yaml.Node) {
			i, _ := l.Choice(n, "mode", "telnet", "raw")
			ln.Raw = i == 1
		}},
		{Key: "intercept", Read: func(n *yaml.Node) {
			i, _ := l.Choice(n, "intercept", string(InterceptRedirect), string(InterceptTProxy))
			ln.Intercept = []Intercept{InterceptRedirect, InterceptTProxy}[i]
		}},
		{Key: "host", Read: func(n *yaml.Node) { hosts = l.listenerHosts(n, &ln) }},
		{Key: "host_port", Read: func(n *yaml.Node) {
			port, _ := l.Number(n, "host_port", 1, 65535)
			ln.HostPort = uint16(port)
		}},
		{Key: "tls", Read: func(n *yaml.Node) { ln.TLS = l.listenerTLS(n) }},
		{Key: "proxy_protocol", Read: func(n *yaml.Node) {
			ln.proxies = l.balancers(n, "proxy_protocol lists the load balancers that may state a client's address")
		}},
		{Key: "health_checks", Read: func(n *yaml.Node) {
			ln.checkers = l.balancers(n, "health_checks lists the addresses whose connections are only checks")
		}},
		{Key: "keep_source", Read: func(n *yaml.Node) { ln.KeepSource = l.Boolean(n, "keep_source") }},
		{Key: "keepalive", Read: func(n *yaml.Node) { ln.KeepAlive = l.Duration(n, "keepalive", time.Second) }},
		{Key: "idle_timeout", Read: func(n *yaml.Node) { ln.IdleTimeout = l.Duration(n, "idle_timeout", time.Second) }},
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
		one.Listen = address
		one.Name = cmp.Or(ln.Name, address)
		l.policy.Listeners = append(l.policy.Listeners, &one)
		l.listenAddresses[address] = true
		l.listenerNames[one.Name] = true
	}
}

func (l *loader) listenerHosts(n *yaml.Node, ln *Listener) *hostList {
	list := l.shared.hostLists.Read(l.Reader, n, func() *hostList {
		var hosts []*Host
		for _, item := range l.Values(n) {
			name, ok := l.Word(item)
			if h := l.policy.Hosts[name]; h != nil {
				hosts = append(hosts, h)
			} else if ok && len(l.policy.Hosts) > 0 {
				l.Errorf(item, "there is no host %q under hosts; %s", name, l.speller.Suggest(name, l.hostIndex.names))
			}
		}
		return newHostList(hosts)
	})
	if len(list.hosts) > 1 && ln.Intercept == "" {
		l.Errorf(n, "a listener leads to one host, unless it has intercept; for a standby, list both under the host's address")
	}
	return list
}

func (l *loader) defaultHosts(n *yaml.Node, ln *Listener) *hostList {
	if names := l.hostIndex.names; len(names) > 1 && ln.Intercept == "" {
		l.Errorf(n, `the listener has no "host"; say which it leads to: %s`, problem.SomeOf(names))
		return new(hostList)
	}
	return l.hostIndex.all
}

// balancers reads a list of addresses. meaning says what the list is for, to someone who has written true or
// false.
func (l *loader) balancers(n *yaml.Node, meaning string) []iprange.Range {
	if _, isBool := yamlfile.ParseBool(n.Value); isBool {
		l.Errorf(n, "%s, as in [10.0.0.5]", meaning)
		return nil
	}
	return l.shared.balancers.Read(l.Reader, n, func() (senders []iprange.Range) {
		for _, item := range l.Values(n) {
			if r, ok := yamlfile.Parsed(l.Reader, item, iprange.Parse); ok {
				senders = append(senders, r)
			}
		}
		return senders
	})
}

func (l *loader) checkListener(keys map[string]*yaml.Node, ln *Listener) {
	if ln.Raw && ln.TLS != nil {
		l.Errorf(keys["tls"], "a raw listener passes TLS through from the client to the host; remove tls")
	}
	if !ln.Raw && ln.HostPort != 0 {
		l.Errorf(keys["host_port"], "host_port is for mode: raw; give the Telnet port in the host's address")
	}
	if ln.Name != "" && l.listenerNames[ln.Name] {
		l.Errorf(keys["name"], "another listener is already named %q; give each its own name", ln.Name)
	}
}

func (l *loader) checkListenAddress(n *yaml.Node, ln *Listener, hosts *hostList, address string) {
	if strings.HasSuffix(address, ":0") {
		return
	}
	if l.listenAddresses[address] {
		l.Errorf(n, "another listener already has %s; give each its own port", address)
	}
	for _, h := range l.hostIndex.dialledAt(ln, address) {
		if l.Proceed() && hosts.has[h] {
			l.Errorf(n, "%s is also the address of host %q, so the proxy would connect to itself; change one of them", address, h.Name)
		}
	}
}

// listenAddresses is like listenAddress, but also takes a range of ports, as in :8470-8476.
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
