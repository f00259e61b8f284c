package history

import (
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// A Proxy is the proxy under test. Each history has its own.
type Proxy interface {
	Address() *net.TCPAddr
	// AwaitLoss returns once the proxy has dealt with the loss of a client, and reports whether it holds the session.
	AwaitLoss(client net.Addr) (held bool)
	// Failures returns how many failed sign-ons it has logged.
	Failures() int
	// Denials returns how many sign-ons it has logged as stopped by deny_profiles.
	Denials() int
	// Interrupt is called between any two steps. It may upgrade the proxy, for instance.
	Interrupt(*rand.Rand)
}

// A Start starts a proxy in front of a host. Its policy has one rule, which is given as a YAML mapping.
type Start func(host net.Addr, rule string) Proxy

// A Result is the outcome of one history.
type Result struct {
	// Breach, unless empty, is a promise that was broken.
	Breach string
	// Story tells the history, a step a line.
	Story []string
	// Returns lists each time that the rightful person tried to return.
	Returns []Return
	// Excepted counts the jobs that opened to others after a second system that cannot be told from a sign-off.
	Excepted int
	// Strangers counts the visits of those who lack someone's password.
	Strangers int
	// Guesses is how many wrong passwords were sent, and Reached how many the host got.
	Guesses, Reached int
	// Stopped counts the sign-ons of denied profiles.
	Stopped int
}

// A Return is one attempt by the rightful person to get the job back after a lost connection.
type Return struct {
	// Twists lists the unusual things that had happened by then: all but ordinary sign-ons and sign-offs
	// on a screen that shows the device's name.
	Twists []string
	// Passwords is how many passwords it took to open the job. It is zero if the person was turned away.
	Passwords int
}

// A play is the state of one history while it runs.
type play struct {
	*rand.Rand
	Result
	accounts accounts
	own      *system
	second   *system
	listener *net.TCPListener
	proxy    Proxy
	cleanup  []func()
	twists   []string
}

var (
	people  = []string{"JONES", "SMITH", "BROWN"}
	viewers = []string{"VIEWER", "TESTER"} // on the second system
	badges  = []string{"B100", "B200"}
)

// run plays the history that a seed stands for.
func run(seed uint64, history func(*play)) (result Result) {
	p := &play{Rand: rand.New(rand.NewPCG(seed, 2877))}
	p.accounts = accounts{passwords: map[string]string{}, expired: map[string]bool{}, wrong: map[string]int{}, tried: map[string]int{}}
	for _, user := range slices.Concat(people, viewers, badges) {
		p.accounts.passwords[user] = p.newPassword()
	}
	defer func() {
		if value := recover(); value != nil {
			p.breach("%v", value)
		}
		for _, f := range p.cleanup {
			f()
		}
		result = p.Result
	}()
	p.listener = must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	p.cleanup = append(p.cleanup, func() { p.listener.Close() })
	history(p)
	return p.Result
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (p *play) newPassword() string { return fmt.Sprintf("PW%06d", p.IntN(1e6)) }

func (p *play) oneIn(n int) bool { return p.IntN(n) == 0 }

func (p *play) pick(choices ...string) string { return choices[p.IntN(len(choices))] }

func (p *play) tell(format string, args ...any) {
	p.Story = append(p.Story, fmt.Sprintf(format, args...))
}

func (p *play) breach(format string, args ...any) {
	if p.Breach == "" {
		p.Breach = fmt.Sprintf(format, args...)
	}
}

func (p *play) twist(name string) {
	if !slices.Contains(p.twists, name) {
		p.twists = append(p.twists, name)
	}
}

// makeSystems makes up the site's two systems. The second often looks like the first.
func (p *play) makeSystems(device string) {
	p.own, p.second = newSystem(p.Rand, "PROD", device), newSystem(p.Rand, "TEST", "QPADEV0007")
	if p.oneIn(2) {
		twin := *p.own
		twin.name, twin.device = p.pick("TEST", "TEST", "TEST", "PROD"), p.pick("QPADEV0007", device)
		p.second = &twin
	}
}

func (p *play) tellSystems() {
	p.tell("own system %+v", *p.own)
	p.tell("second system %+v", *p.second)
}

func (p *play) switchOn(vars decode.Vars) *terminal {
	t := &terminal{end: end{socket: must(net.DialTCP("tcp", nil, p.proxy.Address()))}, variables: vars.Append(nil)}
	p.cleanup = append(p.cleanup, t.reset)
	return t
}

// connect starts a session, which has yet to settle.
func (p *play) connect(vars decode.Vars) *connection {
	t := p.switchOn(vars)
	_ = p.listener.SetDeadline(time.Now().Add(testkit.Patience)) // a closed listener fails the accept too
	h := &host{accounts: &p.accounts, own: p.own, second: p.second}
	c := &connection{host: h, end: end{socket: must(p.listener.AcceptTCP())}, terminal: t}
	p.cleanup = append(p.cleanup, c.reset)
	got := c.negotiate()

	startup := decode.Startup{Code: decode.CodeStarted, System: p.own.name, Device: p.own.device}
	l := login{got.Text(decode.VarUser), string(got.Value(decode.VarPassword))}
	automatic := l.password != "" && !c.closed && h.check(l)
	if l.password != "" && !automatic {
		startup.Code = "0004"
	}
	if strings.EqualFold(got.Text(decode.VarConfirm), "YES") {
		c.write(startup.Append(nil))
	}
	c.start(func() {
		var first *job
		if automatic {
			first = h.start(p.own, l.user, true) // every recorded host sends a Query here
		}
		h.serve(p.own, first)
	})
	p.cleanup = append(p.cleanup, c.stop)
	return c
}

func variable(name, value string) decode.Var { return decode.Var{Name: name, Value: []byte(value)} }
