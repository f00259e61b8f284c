package e2e

import (
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

func TestConsoleKeepsCallersThroughUpgrades(t *testing.T) {
	t.Parallel()
	host, addr := simulate(t, simhost.Config{Users: map[string]string{"ANNA": "annaspw"}})
	policy := network(addr, "password_level: 0", "proxy_protocol: [127.0.0.1]", closedToScanners+"\n")
	f := &floor{host: host, desk: openDeskWith(t, startInstalled, policy, "")}
	f.refuse(3, "10.1.0.9", func(int) string { return "BAD9" })
	f.arrive("10.1.0.2", asking("GONE2"), "Sign On").Close()
	gone := f.nextEnd().get("session")
	f.arrive("10.1.0.3", asking("LIVE3"), "Sign On")
	reading := f.arrive("10.1.0.7", asking("OLD7"), "Call 4357")
	b := openConsole(f.desk, "sessions")

	// A client that is reading its refusal stays in the old process, and ends there.
	old := f.process().Pid
	f.upgrade().want(t, "sessions", "1", "waiting", "1")
	if refused := fromAPI[api.Sessions](f.desk, "GET /api/sessions?state=refused&q=old7"); refused.Matched != 1 {
		t.Errorf("got %+v", refused)
	}
	reading.Close()
	awaitExit(t, old)
	old = f.process().Pid
	f.upgrade()
	awaitExit(t, old)

	b.show("sessions/" + f.idOf("LIVE3"))
	b.sees("#detail", "Live", "Connected", "Negotiated")
	b.sees("#trouble", "BAD9", "3 times", "OLD7", "Call 4357.")
	b.sees("#ended", "GONE2")
	b.show("sessions/" + gone)
	b.sees("#detail", "The client closed the connection.", "DEVNAME", "Connected")
	if ends := fromAPI[api.Events](f.desk, "GET /api/events?trouble=true&q=session.end").Events; len(ends) != 4 {
		t.Errorf("want each refusal once, got %s", ends)
	}
}
