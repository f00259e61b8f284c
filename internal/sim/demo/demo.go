// Package demo puts the real proxy in front of a simulated host, for simulated
// clients or for the user's own emulator.
package demo

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// What the simulated host is set up with.
const (
	user          = "DEMO"
	password      = "opensesame"
	passwordLevel = 2
	busyDevice    = "PC02"
)

// patience bounds the whole tour, which takes a few milliseconds.
const patience = 20 * time.Second

//go:embed rules.yaml
var rules string

// A testbed is a simulated host and the proxy in front of it.
type testbed struct {
	host     *simhost.Host
	stopHost func()
	proxy    *proxy.Server
}

// start starts the host, and a proxy with these rules. The caller must close the testbed.
func start(host *simhost.Host, rules string) (*testbed, error) {
	addr, stop, err := host.Listen()
	if err != nil {
		return nil, err
	}
	s := &testbed{host: host, stopHost: stop}
	pol, err := policy.Parse("demo", fmt.Appendf(nil,
		"hosts: {simulated: {address: %q, password_level: %d}}\nlisteners: [{listen: '127.0.0.1:0', host: simulated}]\n%s",
		addr, passwordLevel, rules))
	if err == nil {
		s.proxy, err = proxy.Start(proxy.Config{Policy: pol})
	}
	if err != nil {
		stop()
		return nil, withoutPosition(err)
	}
	return s, nil
}

// withoutPosition keeps only the message of a policy's first mistake, since the
// user has no file to look in.
func withoutPosition(err error) error {
	if problems, ok := errors.AsType[policy.Problems](err); ok {
		return errors.New(problems[0].Message)
	}
	return err
}

func hostConfig() simhost.Config {
	return simhost.Config{
		PasswordLevel: passwordLevel,
		Users:         map[string]string{user: password},
		Busy:          []string{busyDevice},
		Jobs:          [][]byte{pickList()},
	}
}

func (s *testbed) addr() string { return s.proxy.Addrs()[0].String() }

func (s *testbed) close() {
	s.proxy.Close()
	s.stopHost()
}

// Run drives simulated clients through the proxy, and writes to w what each
// had beside what the host got. It fails if anything is not as it should be.
func Run(ctx context.Context, w io.Writer) error { return tour(ctx, w, rules) }

func tour(ctx context.Context, w io.Writer, rules string) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	s, err := start(simhost.New(hostConfig()), rules)
	if err != nil {
		return err
	}
	defer s.close()

	fmt.Fprintf(w, "Simulated clients reach a simulated IBM i through the real proxy, under these rules:\n\n%s", indent(rules))
	wrong := 0
	for i, scene := range scenes() {
		fmt.Fprintf(w, "\n%d. %s\n", i+1, scene.title)
		conn, err := scene.visit(ctx, s.addr())
		if conn != nil {
			defer conn.Close() // not before the end, or its name would be free again
		}
		var session simhost.Session
		if err == nil {
			session, err = s.host.Wait(ctx, func(h simhost.Session) bool {
				return h.ID == i+1 && (h.Printed > 0 || !scene.client.Dialect.Printer())
			})
		}
		if err != nil {
			return fmt.Errorf("demo scene %d: %w", i+1, err)
		}
		wrong += scene.report(w, clientView{conn.Seen(), conn.Screen()}, session)
	}
	if wrong > 0 {
		return fmt.Errorf("%d of the demo's results are not as expected", wrong)
	}
	fmt.Fprintf(w, "\nAll as expected. I902 is %q and 8902 is %q.\nTo connect your own emulator: tn5250proxy demo --serve\n",
		meaning(decode.CodeStarted), meaning(decode.CodeDeviceUnavailable))
	return nil
}

func meaning(code string) string { return (&decode.Startup{Code: code}).Meaning() }

func indent(text string) string {
	var b strings.Builder
	for line := range strings.Lines(text) {
		b.WriteString("   " + line)
	}
	return b.String()
}
