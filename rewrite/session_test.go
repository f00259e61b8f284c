package rewrite_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A leg is one direction of one connection.
type leg struct {
	name         string
	sent, unread []byte
	writes       []int // the sizes of the unread writes
	shut, ended  bool  // by the writer; and the reader has seen it
	whole        bool  // a read never ends inside a write
	read         func([]byte)
	end          func()
}

func (l *leg) write(p []byte) {
	if len(p) > 0 && !l.shut {
		l.sent = append(l.sent, p...)
		l.unread = append(l.unread, p...)
		l.writes = append(l.writes, len(p))
	}
}

func (l *leg) ready() bool { return len(l.unread) > 0 || l.shut && !l.ended }

// A trial is one session: a client, the negotiation and a host.
type trial struct {
	rules     ruleSet
	rng       *rand.Rand
	maxRead   int
	stalls    bool // time may pass while bytes are in flight
	hostCfg   simhost.Config
	clientCfg simclient.Config

	client *simclient.Client
	proxy  *rewrite.Negotiation
	host   *simhost.Conversation

	fromClient, toHost, fromHost, toClient leg

	out     rewrite.Output
	wire    decode.Scanner // of the bytes to the host
	fault   error
	refusal *rewrite.Refusal
	late    []byte // what the client has yet to send
	ticks   int
	log     []delivery
}

type delivery struct {
	leg  string
	data []byte
}

func newTrial(pol *policy.Policy, rs ruleSet, opening simhost.Opening, dialect simclient.Dialect, seed uint64) *trial {
	rng := rand.New(rand.NewPCG(seed, uint64(opening)<<8|uint64(dialect)))
	job := make([]byte, 900)
	for i := range job {
		job[i] = byte(rng.Uint32()) | 0xE0 // rich in bytes that look like Telnet commands
	}
	tr := &trial{
		rules:   rs,
		rng:     rng,
		maxRead: []int{1 << 16, 1, 7, 60}[seed%4],
		hostCfg: simhost.Config{
			Opening: opening, PasswordLevel: 2, Users: map[string]string{trialUser: trialPassword},
			Seed: [8]byte([]byte("hostseed")), Jobs: [][]byte{job},
		},
		clientCfg: simclient.Config{Dialect: dialect, Device: "MINE", User: trialUser, Password: trialPassword},
	}
	if !dialect.Printer() {
		tr.clientCfg.Vars = []simclient.Var{{Name: "IBMPROGRAM", Value: "QCMD"}, {Name: "ibmcurlib", Value: "MYLIB"}}
	}
	tr.stalls = seed/4%3 == 2
	if seed/4%3 > 0 {
		tr.hostCfg.Collision = simhost.Collisions()[rng.IntN(len(simhost.Collisions()))]
		tr.hostCfg.Busy = []string{"WH1", "WH2"}[:1+rng.IntN(2)]
	}
	tr.client = simclient.New(tr.clientCfg)
	tr.proxy = rewrite.New(rewrite.Config{
		Policy: pol, Host: pol.Hosts["h"], Session: "S1", Names: new(counter),
		Facts: policy.Facts{Client: netip.MustParseAddr("192.0.2.1")},
	}, &tr.out)
	host, greeting := simhost.New(tr.hostCfg).Accept()
	tr.host = host
	tr.connect()
	tr.dispatch()
	if tr.refusal == nil {
		tr.fromHost.write(greeting)
	}
	return tr
}

func (tr *trial) connect() {
	// tn5250j cannot bear a command cut in two, with or without a proxy.
	fragile := tr.clientCfg.Dialect == simclient.TN5250J
	tr.fromClient = leg{
		name: "client>proxy",
		read: func(p []byte) { tr.proxy.FromClient(p, &tr.out) },
		end:  func() { tr.proxy.ClientClosed(&tr.out) },
	}
	tr.fromHost = leg{
		name: "host>proxy", whole: fragile,
		read: func(p []byte) { tr.proxy.FromHost(p, &tr.out) },
		end:  func() { tr.proxy.HostClosed(&tr.out) },
	}
	tr.toHost = leg{
		name: "proxy>host",
		read: func(p []byte) { tr.fromHost.write(tr.host.Receive(p)) },
		end:  tr.host.Close,
	}
	tr.toClient = leg{
		name: "proxy>client", whole: fragile,
		read: func(p []byte) { tr.answer(tr.client.Receive(p)) },
		end:  func() { tr.fromClient.shut = true },
	}
}

// answer sends the client's bytes. When time may pass, an IS may fall behind
// every later reply, which is too late for a host that is not made to wait.
func (tr *trial) answer(p []byte) {
	if !tr.stalls {
		tr.fromClient.write(p)
		return
	}
	for t := range new(decode.Scanner).Scan(p) {
		if _, ok := t.Environ(); ok && tr.rng.IntN(2) == 0 {
			tr.late = append(tr.late, t.Raw...)
		} else {
			tr.fromClient.write(t.Raw)
		}
	}
}

// dispatch does what the negotiation asked for.
func (tr *trial) dispatch() {
	tr.checkVars()
	tr.toClient.write(tr.out.ToClient)
	tr.toHost.write(tr.out.ToHost)
	if tr.out.Refusal != nil {
		tr.refusal = tr.out.Refusal
		tr.toHost.shut, tr.fromHost.shut, tr.fromHost.ended, tr.fromHost.unread = true, true, true, nil
	}
	tr.toClient.shut = tr.toClient.shut || tr.out.ShutClient
	tr.toHost.shut = tr.toHost.shut || tr.out.ShutHost
	tr.fromHost.shut = tr.fromHost.shut || tr.host.Ended()
	tr.out.Reset()
}

// checkVars compares what the output says of its variables with its bytes.
func (tr *trial) checkVars() {
	var sent []decode.Vars
	for t := range tr.wire.Scan(tr.out.ToHost) {
		if vars, ok := t.Environ(); ok {
			sent = append(sent, decode.ParseVars(vars.Append(nil)))
		}
	}
	if !slices.EqualFunc(sent, tr.out.Vars, func(a, b decode.Vars) bool { return slices.Equal(a.Describe(), b.Describe()) }) {
		tr.fault = fmt.Errorf("the host gets %v, but the output says %v", sent, tr.out.Vars)
	}
}

// settle delivers bytes in a random order, until none is in flight and the
// negotiation waits for nothing.
func (tr *trial) settle() error {
	for {
		legs := slices.DeleteFunc([]*leg{&tr.fromClient, &tr.toHost, &tr.fromHost, &tr.toClient},
			func(l *leg) bool { return !l.ready() })
		switch {
		case tr.fault != nil:
			return tr.fault
		case len(legs) > 0 && tr.stalls && tr.proxy.Waiting() && tr.rng.IntN(2+200/tr.maxRead) == 0:
			for range tr.rng.IntN(8) {
				tr.proxy.Tick(&tr.out)
			}
			tr.log = append(tr.log, delivery{"time passes", nil})
		case len(legs) > 0:
			tr.deliver(legs[tr.rng.IntN(len(legs))])
		case tr.late != nil:
			tr.fromClient.write(tr.late)
			tr.late = nil
		case !tr.proxy.Waiting():
			return nil
		case tr.ticks > 3*int(rewrite.DefaultDeadline/rewrite.TickInterval):
			return errors.New("the negotiation waits for ever")
		default:
			tr.ticks++
			tr.proxy.Tick(&tr.out)
		}
		tr.dispatch()
	}
}

func (tr *trial) deliver(l *leg) {
	if len(l.unread) == 0 {
		l.ended = true
		tr.log = append(tr.log, delivery{l.name + " closed", nil})
		l.end()
		return
	}
	n := min(len(l.unread), 1+tr.rng.IntN(tr.maxRead))
	if l.whole {
		n, l.writes = l.writes[0], l.writes[1:]
	}
	p := l.unread[:n]
	l.unread = l.unread[n:]
	tr.log = append(tr.log, delivery{l.name, p})
	scratch := bytes.Clone(p)
	l.read(scratch)
	clear(scratch) // as a relay reuses its buffer
}

func (tr *trial) transcript() string { return transcript(tr.log) }
