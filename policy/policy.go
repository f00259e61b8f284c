// Package policy loads, validates, matches and watches the proxy's policy file.
//
// A [Policy] is compiled once and never changed, so any number of sessions may
// share it. A [Watcher] delivers a new one when the file changes.
package policy

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// A Policy is a policy file, compiled. It must not be modified. A program may also write
// one as a literal; see [Policy.WithDefaults].
type Policy struct {
	Path      string // empty for a policy from [Direct]
	Hosts     map[string]*Host
	Listeners []*Listener
	Rules     []*Rule // the first match wins
	Limits    Limits
	Log       Log
	Capture   Capture
	Spool     Spool
	Leases    Leases
	Admin     Admin
	Warnings  Problems
	// Trial says that the rules are not in force: sessions are judged by them, but
	// pass unchanged.
	Trial bool
	// Location is the time zone that the file names, or nil. See [Policy.Zone].
	Location *time.Location

	sources sources
	places  map[string]place // of the paths that are written, by key
	forced  bool             // Trial outlasts a reload
}

// Load reads the policy file at path. Its error is a [Problems] that holds
// every mistake in the file.
func Load(path string) (*Policy, error) {
	return newLoader(path, osfile.Open).load()
}

// LoadWithoutSecrets is [Load] for a copy of a policy that lacks the files and variables with its
// keys, certificates, tokens and passwords. The result can say what its rules would do. It must
// not be given to a proxy, which would send made-up passwords.
func LoadWithoutSecrets(path string) (*Policy, error) {
	l := newLoader(path, osfile.Open)
	l.noSecrets = true
	return l.load()
}

// Parse is [Load] for a file that has been read already. It uses path in
// messages and to resolve the relative paths in data.
func Parse(path string, data []byte) (*Policy, error) {
	l := newLoader(path, osfile.Open)
	data = bytes.Clone(data)
	l.sources.files[path], l.sources.content[path] = fingerprintOf(data, nil), func() []byte { return data }
	return l.parse(data)
}

// Direct returns a policy that relays one address to one host, with no rules.
func Direct(listen, host string) (*Policy, error) {
	listen, listenErr := listenAddress(listen)
	address, hostErr := hostAddress(host, telnetPort)
	if err := errors.Join(listenErr, hostErr); err != nil {
		return nil, err
	}
	if listen == address {
		return nil, fmt.Errorf("%s is both the address to listen on and the host, so the proxy would connect to itself", listen)
	}
	h := newHost(address)
	h.Address = address
	return &Policy{
		Hosts:     map[string]*Host{h.Name: h},
		Listeners: []*Listener{{Name: listen, Listen: listen, Host: h, Hosts: []*Host{h}, KeepAlive: defaultKeepAlive}},
		Limits:    defaultLimits(),
		Log:       Log{Format: defaultLogFormat},
	}, nil
}

// A loader compiles one policy file. It notes each problem and carries on.
type loader struct {
	policy   *Policy
	sources  sources
	shared   shared
	fileSize int
	facts    [matchKeys]Fact
	// noSecrets says that keys, certificates, tokens and passwords are not to be read.
	noSecrets bool

	problems Problems
	noted    map[Problem]bool // an alias can have a node read twice
	mistakes int              // grows with each that is met, repeats included

	// wanted, unless nil, is asked now and then whether to go on.
	wanted     func() bool
	calls      int // of proceed
	valuesLeft int
	stopped    bool // by a limit, or because it was cancelled
	cancelled  bool

	// These are what later parts of the file are checked against.
	hostIndex       *hostIndex
	listenerIndex   *listenerIndex
	ruleIndex       *ruleIndex
	listenerNames   map[string]bool
	listenAddresses map[string]bool
	tokenHolders    tokenHolders
	speller         speller
}

func newLoader(path string, open func(string) (*os.File, error)) *loader {
	return &loader{
		policy:  &Policy{Path: path, Hosts: map[string]*Host{}, Limits: defaultLimits(), Log: Log{Format: defaultLogFormat}, Capture: defaultCapture(path)},
		sources: newSources(open),
		noted:   map[Problem]bool{},
		facts:   factTable(),

		hostIndex:       newHostIndex(nil),
		listenerIndex:   newListenerIndex(nil, 0),
		listenerNames:   map[string]bool{},
		listenAddresses: map[string]bool{},
	}
}

func (l *loader) load() (*Policy, error) {
	data, err := l.sources.read(l.policy.Path)
	if err != nil {
		l.errorf(nil, "cannot read the file: %v", err)
		return nil, l.problems
	}
	return l.parse(data)
}

func (l *loader) parse(data []byte) (*Policy, error) {
	l.fileSize = len(data)
	l.valuesLeft = spareValues + len(data)
	l.ruleIndex = newRuleIndex(budgetFor(len(data)))
	root := l.document(data)
	l.warnOfEncoding(data, root)
	if root != nil {
		// Each section may refer to those above it.
		l.mapping(root, "the file", []field{
			{key: "trial", read: l.trial},
			{key: "timezone", read: l.timezone},
			{key: "hosts", read: l.hosts, missing: "add the IBM i, as in hosts: {prod: {address: ibmi.example.com}}"},
			{key: "listeners", read: l.listeners, missing: "add where clients connect, as in listeners: [{listen: 127.0.0.1:2323}]"},
			{key: "rules", read: l.rules},
			{key: "limits", read: l.limits},
			{key: "log", read: l.ofProcess(l.log)},
			{key: "capture", read: l.ofProcess(l.capture)},
			{key: "spool", read: l.ofProcess(l.spool)},
			{key: "leases", read: l.ofProcess(l.leases)},
			{key: "admin", read: l.ofProcess(l.admin)},
		})
		l.checkCommands()
	}
	problems := l.problems.sorted()
	if problems.failed() {
		return nil, problems
	}
	l.policy.Warnings, l.policy.sources = problems, l.sources
	return l.policy, nil
}

// path reads a file name, which is relative to the policy file.
func (l *loader) path(n *yaml.Node) string {
	name, ok := l.word(n)
	if !ok || filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(filepath.Dir(l.policy.Path), name)
}
