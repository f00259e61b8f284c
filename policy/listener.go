package policy

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"
)

// A Listener is an address on which clients are accepted for one host.
type Listener struct {
	Name      string // Listen, unless the file gives a name
	Listen    string // host:port; port 0 asks for any free port
	Host      *Host
	KeepAlive time.Duration // how soon a peer that has vanished is noticed
}

const defaultKeepAlive = 2 * time.Minute

func (l *loader) listeners(n *yaml.Node) {
	for _, item := range l.values(n) {
		l.policy.Listeners = append(l.policy.Listeners, l.listener(item))
	}
}

func (l *loader) listener(n *yaml.Node) *Listener {
	ln := &Listener{KeepAlive: defaultKeepAlive}
	hosts := slices.Sorted(maps.Keys(l.policy.Hosts))
	var hostMissing string
	if len(hosts) == 1 {
		ln.Host = l.policy.Hosts[hosts[0]]
	} else if len(hosts) > 1 {
		hostMissing = "say which it leads to: " + oneOf(hosts)
	}

	keys := l.mapping(n, "the listener", []field{
		{key: "listen", missing: "add one, as in listen: 127.0.0.1:2323", read: func(n *yaml.Node) {
			ln.Listen, _ = parsed(l, n, listenAddress)
		}},
		{key: "host", missing: hostMissing, read: func(n *yaml.Node) {
			name, ok := l.word(n)
			if ln.Host = l.policy.Hosts[name]; ok && ln.Host == nil && len(hosts) > 0 {
				l.errorf(n, "there is no host %q under hosts; %s", name, suggest(name, hosts))
			}
		}},
		{key: "name", read: func(n *yaml.Node) { ln.Name, _ = l.word(n) }},
		{key: "keepalive", read: func(n *yaml.Node) { ln.KeepAlive = l.duration(n, "keepalive", time.Second) }},
	})

	fixedPort := ln.Listen != "" && !strings.HasSuffix(ln.Listen, ":0")
	for _, other := range l.policy.Listeners {
		if fixedPort && other.Listen == ln.Listen {
			l.errorf(keys["listen"], "another listener already has %s; give each its own port", ln.Listen)
		}
		if ln.Name != "" && other.Name == ln.Name {
			l.errorf(keys["name"], "another listener is already named %q; give each its own name", ln.Name)
		}
	}
	if fixedPort && ln.Host != nil && ln.Host.Address == ln.Listen {
		l.errorf(keys["listen"], "%s is also the address of host %q, so the proxy would connect to itself; change one of them", ln.Listen, ln.Host.Name)
	}
	ln.Name = cmp.Or(ln.Name, ln.Listen)
	return ln
}
