package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// explains asks the form about an address, and waits for an answer with each text.
func (b *tab) explains(client string, texts ...string) {
	b.t.Helper()
	b.fill("#explain [name=client]", client)
	b.click("#explain button")
	b.sees("#explanation", texts...)
}

// reloadWith gives the proxy another policy, with the same admin server.
func (d *desk) reloadWith(text string) {
	d.t.Helper()
	n := len(d.events("policy.reload")) + 1
	writeFile(d.t, d.path, text+d.section)
	d.reload()
	d.wait("policy.reload", n).want(d.t, "ok", "true")
}

func TestConsoleExplainsThePresent(t *testing.T) {
	t.Parallel()
	password := filepath.Join(t.TempDir(), "password")
	writeFile(t, password, "STALE1\n")
	rules := fmt.Sprintf(`rules:
  - {name: kiosk, match: {client: 10.2.0.1}, signon: {user: ANNA, password_file: %q}}
  - {name: night, match: {hours: "22:00-06:00", password: clear, tls: false}, deny: Not at night.}
  - {name: floor, device: "WH{001..003}", sticky: true}`, password)
	host, addr := simulate(t, simhost.Config{Users: map[string]string{"ANNA": "annaspw"}})
	site := func(hostKeys string) string {
		return network(addr, "password_level: 0, "+hostKeys, "proxy_protocol: [127.0.0.1]", rules)
	}
	f := &floor{host: host, desk: openDesk(t, site(""), "")}
	b, plain := openConsole(f.desk, "policy"), simclient.Config{}

	for _, fact := range policy.NamedFacts() {
		b.until(fmt.Sprintf("Boolean(document.querySelector('#explain [name=%s]'))", fact.Name))
	}

	// A client that owns WH003 is not promised WH001.
	first := f.arrive("10.1.0.1", plain, "WH001")
	f.arrive("10.1.0.2", plain, "WH002")
	f.arrive("10.1.0.3", plain, "WH003").Close()
	first.Close()
	f.wait("session.end", 2)
	b.explains("10.1.0.3:50400", "WH003 is this client's own name")
	b.seesNo("#explanation", "WH001")

	// The answer follows the state: here the pool fills.
	f.arrive("10.1.0.1", plain, "WH001")
	b.explains("10.1.0.4", "WH003 is remembered for address 10.1.0.3")
	b.seesNo("#explained", "changed")
	f.arrive("10.1.0.3", plain, "WH003")
	b.sees("#explanation", "All 3 device names")
	b.sees("#explained", "It changed at")

	// A stored password that is stopped is not promised.
	b.explains("10.2.0.1", "IBMSUBSPW")
	f.arrive("10.2.0.1", plain, "Sign On")
	b.sees("#explanation", "password withheld: the host answered")
	b.seesNo("#explanation", "IBMSUBSPW")

	b.run(`{const {at, password, tls} = document.forms.explain.elements; at.value = '2026-12-21T23:00'; password.value = 'clear'; tls.value = 'false'}`)
	b.explains("10.1.0.9", "Not at night.")

	// It follows the policy too.
	f.reloadWith(site("closed: Back at 14:00."))
	b.sees("#explanation", "Host main is closed", "Back at 14:00.")
	b.sees("#policy-state", "Its host is closed")
	b.wantNoComplaints()
}

func TestConsoleAlerts(t *testing.T) {
	t.Parallel()
	const rules = `rules:
  - {name: dock, match: {client: 10.2.0.1}, device: DOCK}
  - {name: floor, device: "WH{1..3}"}`
	host, addr := simulate(t, simhost.Config{Busy: []string{"WH2"}})
	site := network(addr, "", "proxy_protocol: [127.0.0.1]", rules)
	f := &floor{host: host, desk: openDesk(t, site, "")}
	b, plain := openConsole(f.desk, "sessions"), simclient.Config{}
	const hasNone = "document.querySelector('#alerts').innerText === ''"

	// A fixed name in use, and a pool with no name left, have turned nobody away.
	f.arrive("10.2.0.1", plain, "DOCK")
	first := f.arrive("10.1.0.1", plain, "WH1")
	f.arrive("10.1.0.3", plain, "WH3")
	b.sees("#live", "DOCK", "WH1", "WH3")
	b.refresh()
	b.until(hasNone)

	// The host has the third name, and a client is refused. The alert leads to the pool.
	if said := f.explanation("client", "10.1.0.4"); said.Outcome != "refused" || !strings.Contains(said.Text, "has WH2 in use") {
		t.Errorf("the client would be %s:\n%s", said.Outcome, said.Text)
	}
	f.arrive("10.1.0.4", plain, "All 3 device names")
	b.sees("#alerts", "rule floor has no free name", "10.1.0.4", "The host has WH2 in use")
	b.click("#alerts a")
	b.sees("#pools", "2 of 3 in use", "The host has WH2 in use")
	first.Close()
	b.until(hasNone)

	// The pool is full again, but the client that was refused is the one that got in.
	f.arrive("10.1.0.4", plain, "WH1")
	b.refresh()
	b.until(hasNone)

	// A second client of a fixed name is led to the first.
	f.arrive("10.2.0.1", plain, "DOCK is in use")
	b.click("#alerts a[data-search=DOCK]")
	b.sees("#name-list", "DOCK", "10.2.0.1")
	b.seesNo("#name-list", "WH3")

	// A listener that cannot be bound is not listed as working.
	taken := listen(t)
	withSecond := strings.Replace(site, "\nrules:", fmt.Sprintf("\n  - {name: second, listen: %q}\nrules:", taken.addr), 1)
	f.reloadWith(withSecond)
	b.sees("#alerts", "Listener second takes no clients", "address already in use")
	b.click("#alerts a[data-kind=listener]")
	b.sees("#policy-state tr[data-key=second]", "Takes no clients")
	if said := f.explanation("client", "10.1.0.4", "listener", "second"); said.Outcome != "not_listening" {
		t.Errorf("a client of that listener would be %s:\n%s", said.Outcome, said.Text)
	}
	f.reloadWith(site)
	b.seesNo("#alerts", "Listener")
	b.wantNoComplaints()
}
