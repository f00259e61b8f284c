package e2e

import (
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

func TestMaxSessionsCountsThroughReloadsAndUpgrades(t *testing.T) {
	t.Parallel()
	_, addr := simulate(t, simhost.Config{})
	p := start(t, config(addr, "rules: [{name: pcs}]"))
	first := emulate(t, p.addr, simclient.Config{}, "Sign On")
	emulate(t, p.addr, simclient.Config{}, "Sign On")

	writeFile(t, p.path, config(addr, "rules: [{name: pcs, max_sessions: 2}]"))
	p.wait("policy.reload", 1)
	emulate(t, p.addr, simclient.Config{}, "has 2 sessions already")
	p.upgrade()
	emulate(t, p.addr, simclient.Config{}, "has 2 sessions already")

	before := len(p.events("session.end"))
	first.Close()
	p.wait("session.end", before+1)
	emulate(t, p.addr, simclient.Config{}, "Sign On")
}

func TestTrialGoesOnFromTheRealNamesAndThroughAnUpgrade(t *testing.T) {
	t.Parallel()
	const rules = "rules: [{name: floor, device: 'WH{1..3}', max_sessions: 3}]"
	_, addr := simulate(t, simhost.Config{})
	p := start(t, config(addr, rules))
	emulate(t, p.addr, simclient.Config{}, "WH1")

	writeFile(t, p.path, config(addr, "trial: true\n"+rules))
	p.wait("policy.reload", 1)
	second := emulate(t, p.addr, simclient.Config{}, "QPADEV")
	p.wait("trial", 1).want(t, "device", "WH2")
	p.upgrade()
	emulate(t, p.addr, simclient.Config{}, "QPADEV")
	p.wait("trial", 2).want(t, "device", "WH3")
	emulate(t, p.addr, simclient.Config{}, "QPADEV")
	p.wait("trial", 3).mentions(t, "has 3 sessions already")

	second.Close()
	p.wait("session.end", 1)
	emulate(t, p.addr, simclient.Config{}, "QPADEV")
	p.wait("trial", 4).want(t, "device", "WH2")
}
