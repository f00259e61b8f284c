package proxy_test

import (
	"context"
	"fmt"
	"log"
	"net"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A rig is a server in front of a simulated host.
type rig struct {
	*testing.T
	*proxy.Server
	ctx      context.Context
	hostAddr string
	stopHost func()
	ends     chan *decode.SessionEnd
}

func newRig(t *testing.T, rules string, observers ...decode.Observer) *rig {
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	t.Cleanup(cancel)
	r := &rig{T: t, ctx: ctx, ends: make(chan *decode.SessionEnd, 100)}
	var err error
	if r.hostAddr, r.stopHost, err = simhost.New(simhost.Config{}).Listen(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.stopHost)
	observers = append(observers, decode.ObserverFunc(func(_ time.Time, _ *decode.Session, e decode.Event) {
		if end, ok := e.(*decode.SessionEnd); ok {
			r.ends <- end
		}
	}))
	if r.Server, err = proxy.Start(proxy.Config{Policy: r.policy(rules), Observer: decode.Observers(observers)}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	return r
}

func (r *rig) policy(rules string) *policy.Policy {
	p, err := policy.Parse("p.yaml", fmt.Appendf(nil, "hosts: {prod: {address: %q}}\nlisteners: [{listen: '127.0.0.1:0'}]\nrules: %s", r.hostAddr, rules))
	if err != nil {
		r.Fatal(err)
	}
	return p
}

func (r *rig) dial(cfg simclient.Config) *simclient.Conn {
	c, err := simclient.Dial(r.ctx, r.Addrs()[0].String(), cfg)
	if err != nil {
		r.Fatal(err)
	}
	r.Cleanup(func() { c.Close() })
	return c
}

// see connects a display, and waits for text on its screen.
func (r *rig) see(text string) *simclient.Conn {
	r.Helper()
	c := r.dial(simclient.Config{})
	if err := c.WaitScreen(r.ctx, text); err != nil {
		r.Fatalf("waiting for %q: %v\n%s", text, err, c.Screen())
	}
	return c
}

func (r *rig) ended(by decode.Side, outcome decode.Outcome) {
	r.Helper()
	select {
	case end := <-r.ends:
		if end.ClosedBy != by || end.Outcome != outcome {
			r.Fatalf("the session ended as %+v, want %v, %s", end, by, outcome)
		}
	case <-r.ctx.Done():
		r.Fatal("the session did not end")
	}
}

func TestNamesAreLeasedAndFreedAcrossReloads(t *testing.T) {
	r := newRig(t, `[{device: "WH{1..2}"}]`)
	first := r.see("WH1")
	r.SetPolicy(r.policy(`[{name: new, device: ["WH{1..2}"]}]`))
	r.see("WH2")
	r.see("All 2 device names").Close()
	r.ended(decode.Proxy, decode.Refused)
	first.Close()
	r.ended(decode.Client, decode.Closed)
	r.see("WH1")
}

func TestUnreachableHostIsExplained(t *testing.T) {
	r := newRig(t, `[]`)
	r.stopHost()
	c := r.see("The host prod cannot be reached")
	if err := c.Enter(); err != nil {
		t.Fatal(err)
	}
	if err := c.WaitClosed(r.ctx); err != nil {
		t.Fatal(err)
	}
	c.Close()
	r.ended(decode.Proxy, decode.Unreachable)
}

func TestPanicEndsOneSession(t *testing.T) {
	stacks := make(chan string, 1)
	r := newRig(t, `[{device: "WH{1..2}"}]`, decode.ObserverFunc(func(_ time.Time, _ *decode.Session, e decode.Event) {
		switch e := e.(type) {
		case *decode.TerminalType:
			if e.Name == "IBM-3477-FC" {
				panic("boom")
			}
		case *proxy.Panic:
			stacks <- e.Stack
		}
	}))
	bystander := r.see("WH1")
	_ = r.dial(simclient.Config{Terminal: "IBM-3477-FC"}).WaitClosed(r.ctx) // closed or reset
	r.ended(decode.Proxy, decode.Failed)
	if stack := <-stacks; !strings.Contains(stack, "TestPanicEndsOneSession") {
		t.Errorf("the stack lacks the culprit:\n%s", stack)
	}
	r.see("WH2")
	if err := bystander.Enter("NOBODY", "X"); err != nil {
		t.Fatal(err)
	}
	if err := bystander.WaitScreen(r.ctx, "CPF1120"); err != nil {
		t.Errorf("the other session: %v\n%s", err, bystander.Screen())
	}
}

func TestShutdownWaitsForSessions(t *testing.T) {
	r := newRig(t, `[]`)
	leaving := r.see("Sign On")
	r.see("Sign On")
	ctx, giveUp := context.WithCancel(r.ctx)
	ended := make(chan int)
	go func() { ended <- r.Shutdown(ctx) }()
	leaving.Close()
	r.ended(decode.Client, decode.Closed)
	giveUp()
	r.ended(decode.Proxy, decode.Stopped)
	if n := <-ended; n == 0 {
		t.Error("Shutdown says that it ended no session")
	}
}

func TestBusyPortIsAnError(t *testing.T) {
	r := newRig(t, `[]`)
	p, _ := policy.Direct(r.Addrs()[0].String(), r.hostAddr)
	if _, err := proxy.Start(proxy.Config{Policy: p}); err == nil || !strings.Contains(err.Error(), r.Addrs()[0].String()) {
		t.Errorf("Start returned %v", err)
	}
}

func ExampleStart() {
	p, err := policy.Direct("127.0.0.1:0", "ibmi.example.com")
	if err != nil {
		log.Fatal(err)
	}
	server, err := proxy.Start(proxy.Config{
		Policy: p,
		Observer: decode.ObserverFunc(func(_ time.Time, _ *decode.Session, e decode.Event) {
			fmt.Println(e.EventName())
		}),
	})
	if err != nil {
		log.Fatal(err)
	}
	defer server.Close()
	fmt.Println(server.Addrs()[0].(*net.TCPAddr).IP)
	// Output:
	// listener.start
	// 127.0.0.1
}
