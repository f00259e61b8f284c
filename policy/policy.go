// Package policy loads, validates, matches and watches the proxy's policy file.
//
// A [Policy] is compiled once and never changed, so any number of sessions may
// share it. A [Watcher] delivers a new one when the file changes.
package policy

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/budget"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/filewatch"
)

// A Policy is a compiled policy file. It must not be modified. A program may also write a Policy as a literal;
// see [Policy.WithDefaults].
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
	// Trial says that the rules are not in force. The proxy logs what they would do to each session, but
	// passes the session unchanged.
	Trial bool
	// Location is the time zone that the file names, or nil. See [Policy.Zone].
	Location *time.Location

	sources     filewatch.Files
	places      map[string]place // the positions of the keys that WarningAt knows
	forcedTrial bool             // set by OnTrial, so Trial stays on after a reload
}

// Load reads the policy file at path. Its error is a [Problems] that holds
// every mistake in the file.
func Load(path string) (*Policy, error) {
	return newLoader(path, filewatch.NewFiles(osfile.Open)).load()
}

// LoadWithoutSecrets is like [Load], but does not read the keys, certificates, tokens and passwords that the
// file names. Use the result only to learn what its rules would do. Do not give it to a proxy, which would
// send made-up passwords.
func LoadWithoutSecrets(path string) (*Policy, error) {
	l := newLoader(path, filewatch.NewFiles(osfile.Open))
	l.noSecrets = true
	return l.load()
}

// Parse is [Load] for a file that has been read already. It uses path in
// messages and to resolve the relative paths in data.
func Parse(path string, data []byte) (*Policy, error) {
	l := newLoader(path, filewatch.NewFiles(osfile.Open))
	data = bytes.Clone(data)
	l.sources.Add(path, data)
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
	*yamlfile.Reader
	policy   *Policy
	sources  filewatch.Files
	shared   shared
	fileSize int
	facts    [matchKeys]Fact
	// noSecrets says that keys, certificates, tokens and passwords are not to be read.
	noSecrets bool

	adminNodes adminNodes // for [ParseAdminAccess]

	// Later parts of the file are checked against these.
	hostIndex       *hostIndex
	listenerIndex   *listenerIndex
	ruleIndex       *ruleIndex
	listenerNames   map[string]bool
	listenAddresses map[string]bool
	tokenHolders    tokenHolders
	speller         problem.Speller
}

// A field is one key of a section, and the function that reads its value.
type field = yamlfile.Field

func newLoader(path string, sources filewatch.Files) *loader {
	return &loader{
		Reader:  yamlfile.NewReader(path),
		policy:  &Policy{Path: path, Hosts: map[string]*Host{}, Limits: defaultLimits(), Log: Log{Format: defaultLogFormat}, Capture: defaultCapture(path)},
		sources: sources,
		facts:   factTable(),

		hostIndex:       newHostIndex(nil),
		listenerIndex:   newListenerIndex(nil, 0),
		listenerNames:   map[string]bool{},
		listenAddresses: map[string]bool{},
	}
}

func (l *loader) load() (*Policy, error) {
	data, err := l.sources.Read(l.policy.Path)
	if err != nil {
		l.Errorf(nil, "cannot read the file: %v", err)
		return nil, publicProblems(l.Problems())
	}
	return l.parse(data)
}

func (l *loader) parse(data []byte) (*Policy, error) {
	l.fileSize = len(data)
	l.ruleIndex = newRuleIndex(budget.For(len(data)))
	switch root, err := l.Document(data); {
	case errors.Is(err, yamlfile.ErrEmpty):
		l.Errorf(nil, "%v; it needs hosts and listeners", err)
	case errors.Is(err, yamlfile.ErrTooLong):
		l.Errorf(nil, "%v; put long lists of clients and their names in a device_map", err)
	case err == nil:
		// The sections are read in this order, so each may refer to those above it.
		l.Mapping(root, "the file", []field{
			{Key: "trial", Read: l.trial},
			{Key: "timezone", Read: l.timezone},
			{Key: "hosts", Read: l.hosts, Missing: "add the IBM i, as in hosts: {prod: {address: ibmi.example.com}}"},
			{Key: "listeners", Read: l.listeners, Missing: "add where clients connect, as in listeners: [{listen: 127.0.0.1:2323}]"},
			{Key: "rules", Read: l.rules},
			{Key: "limits", Read: l.limits},
			{Key: "log", Read: l.unlessSnapshot(l.log)},
			{Key: "capture", Read: l.unlessSnapshot(l.capture)},
			{Key: "spool", Read: l.unlessSnapshot(l.spool)},
			{Key: "leases", Read: l.unlessSnapshot(l.leases)},
			{Key: "admin", Read: l.unlessSnapshot(l.admin)},
		})
		l.checkCommands()
	}
	problems := publicProblems(l.Problems()).sorted()
	if problems.failed() {
		return nil, problems
	}
	l.policy.Warnings = problems
	l.policy.sources = l.sources
	return l.policy, nil
}
