package e2e

import (
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
)

func TestRulesRefusalIsShownWhileTheHostIsDown(t *testing.T) {
	t.Parallel()
	const closed, unreachable = "Down until two.", "cannot be reached"
	for name, c := range map[string]struct {
		rules  string
		client simclient.Config
		want   string
	}{
		"by kind":          {"[{match: {kind: printer}}, {deny: " + closed + "}]", simclient.Config{}, closed},
		"by user":          {"[{match: {user: OPER}}, {deny: " + closed + "}]", simclient.Config{Dialect: simclient.ACSAutoSignOn, User: "ANN", Password: "secret"}, closed},
		"with no variable": {"[{match: {device: CONSOLE}}, {deny: " + closed + "}]", simclient.Config{}, closed},
		"not its own user": {"[{match: {user: OPER}}, {deny: " + closed + "}]", simclient.Config{Dialect: simclient.ACSAutoSignOn, User: "OPER", Password: "secret"}, unreachable},
		"not its own kind": {"[{match: {kind: display}}, {deny: " + closed + "}]", simclient.Config{}, unreachable},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := start(t, config(closedPort(t), "rules: "+c.rules))
			emulate(t, p.addr, c.client, c.want).Close()
			p.wait("session.end", 1).want(t, "outcome", map[string]string{closed: "denied", unreachable: "unreachable"}[c.want])
		})
	}
}

func TestSilentHostThatHasServedTelnetNeedsNoTLS(t *testing.T) {
	t.Parallel()
	h := listen(t)
	p := start(t, config(h.addr, "limits: {handshake: 1s}"))
	l := h.connect(t, p.addr)
	l.pass("H fffd18", "C fffb18")
	l.finish()
	emulate(t, p.addr, simclient.Config{}, "Its Telnet server").Close()
	p.wait("session.end", 2).mentions(t, "Its Telnet server is not answering.")
	if hints := p.events("tls.mismatch"); len(hints) > 0 {
		t.Error(hints)
	}
}
