package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// explanation asks about a client, given as pairs of a fact and its value.
func (d *desk) explanation(pairs ...string) api.Explanation {
	d.t.Helper()
	question := map[string]string{}
	for pair := range slices.Chunk(pairs, 2) {
		question[pair[0]] = pair[1]
	}
	body, _ := json.Marshal(question)
	return fromAPI[api.Explanation](d, "POST /api/explain "+string(body))
}

// alerts returns each as its kind, its subject and its text.
func (d *desk) alerts() (all []string) {
	d.t.Helper()
	for _, a := range fromAPI[api.Alerts](d, "GET /api/alerts").Alerts {
		all = append(all, a.Kind+": "+a.Subject+" "+a.Text)
	}
	return all
}

// awaitAlerts waits until there is one alert for each text, in that order, and no other.
func (d *desk) awaitAlerts(texts ...string) {
	d.t.Helper()
	var got []string
	defer func() {
		if d.t.Failed() {
			d.t.Logf("the alerts are %q", got)
		}
	}()
	testkit.Eventually(d.t, fmt.Sprintf("the alerts %q", texts), func() bool {
		got = d.alerts()
		return slices.EqualFunc(got, texts, strings.Contains)
	})
}

// try connects a client from an address, and returns it with the words on its first screen.
func (f *floor) try(from string, cfg simclient.Config) (_ *simclient.Conn, screen string) {
	f.t.Helper()
	wire := call(f.t, f.addr)
	fmt.Fprintf(wire, "PROXY TCP4 %s 10.0.0.1 49152 23\r\n", from)
	c := simclient.NewConn(wire, cfg)
	if err := c.Wait(patience(f.t), func() bool { return strings.TrimSpace(c.Screen()) != "" }); err != nil {
		f.t.Fatal(err)
	}
	return c, strings.Join(strings.Fields(c.Screen()), " ")
}

func TestExplainSaysWhatTheNextConnectionGets(t *testing.T) {
	t.Parallel()
	const rules = `limits: {sessions: 8, sessions_per_address: 4}
rules:
  - {name: sticky, match: {client: 10.1.0.0/16}, device: "WH{1..4}", sticky: true, max_sessions: 2}
  - {name: fixed, match: {client: 10.2.0.0/16}, device: DOCK}
  - {name: plain, match: {client: 10.3.0.0/16}, device: "PC{1..5}"}
  - {name: others, deny: Not here.}`
	for store, leases := range map[string]func(*testing.T) string{
		"memory": func(*testing.T) string { return "" },
		"redis": func(t *testing.T) string {
			return fmt.Sprintf("\nleases: {redis: \"redis://%s\"}", testkit.StartRedis(t).Addr)
		},
	} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			host, addr := simulate(t, simhost.Config{})
			f := &floor{host: host, desk: openDesk(t, network(addr, "", "proxy_protocol: [127.0.0.1]", rules+leases(t)), "")}
			seen := f.explainThenConnect(150)
			for _, kind := range []string{
				"own name", "longest unused", "All 4 device names", "DOCK is in use", "limit of rule", "(limits.sessions)", "sessions_per_address", "Not here",
			} {
				if !strings.Contains(seen, kind) {
					t.Errorf("the history never came to %q", kind)
				}
			}
		})
	}
}

// explainThenConnect asks for an explanation, connects the same client, and checks that the two agree. It does
// so many times, while clients come and go at random, and returns all the explanations.
func (f *floor) explainThenConnect(steps int) string {
	t := f.t
	addresses := []string{"10.1.0.1", "10.1.0.1", "10.1.0.2", "10.1.0.3", "10.1.0.4", "10.1.0.5", "10.2.0.1", "10.3.0.1", "10.3.0.1", "10.3.0.1", "10.9.0.1"}
	random, seen := rand.New(rand.NewPCG(25, 1)), ""
	var live []*simclient.Conn
	for step := range steps {
		f.explanation("client", addresses[random.IntN(len(addresses))]) // which must change nothing
		from := addresses[random.IntN(len(addresses))]
		said := f.explanation("client", from+":49152")
		c, screen := f.try(from, simclient.Config{})
		want := said.Reason
		if said.Outcome == "admitted" {
			want, live = " "+said.Device+" ", append(live, c)
		}
		if want == "" || !strings.Contains(screen, want) || (said.Outcome == "admitted") != strings.Contains(screen, "Sign On") {
			t.Fatalf("step %d: %s got %q, but was explained so:\n%s", step, from, screen, said.Text)
		}
		seen += said.Text
		if said.Outcome != "admitted" {
			c.Close()
			f.nextEnd()
		}
		for len(live) > 0 && random.IntN(5) < 2 {
			i := random.IntN(len(live))
			live[i].Close()
			live = slices.Delete(live, i, i+1)
			f.nextEnd()
		}
		if err := f.host.WaitOpen(patience(t), len(live)); err != nil {
			t.Fatal(err)
		}
	}
	return seen
}

func TestExplainKnowsHoldsTakeoversAndBlocks(t *testing.T) {
	t.Parallel()
	f := openFloor(t, `rules:
  - {match: {client: 10.1.0.1}, device: "WH{1..4}", hold: 1h}
  - {match: {client: 10.1.0.2}, device: "WH{1..4}", hold: {for: 1h, by: user}}
  - {match: {client: 10.2.0.1}, device: "TK{1..4}", sticky: true, takeover: true, max_sessions: 1}
  - {max_failures: {per_user: 1, per_address: 2}}`)
	// agrees checks an explanation, and then that the client gets a screen with the text.
	agrees := func(from, outcome, words, text string, cfg simclient.Config, facts ...string) *simclient.Conn {
		t.Helper()
		if said := f.explanation(append(facts, "client", from)...); said.Outcome != outcome || !strings.Contains(said.Text, words) {
			t.Errorf("%s would be %s, want %s with %q:\n%s", from, said.Outcome, outcome, words, said.Text)
		}
		return f.arrive(from, cfg, text)
	}
	plain := simclient.Config{}
	held := f.lose(f.signOn("10.1.0.1", plain, "ANNA")).get("session")
	agrees("10.1.0.1", "resumed", held+", on device WH1, and is asked for no password", menuOf("ANNA"), plain)
	f.lose(f.signOn("10.1.0.2", plain, "BERT"))
	agrees("10.1.0.2", "resumed", "on device WH2, once it has given the password", passwordScreen, plain)

	agrees("10.2.0.1", "admitted", "TK1", "TK1", plain)
	old := fromAPI[api.Sessions](f.desk, "GET /api/sessions?q=TK1").Sessions[0].ID
	agrees("10.2.0.1", "admitted", "Session "+old+" is this client's, and is ended first", "TK1", plain)
	f.nextEnd().want(t, "session", old)

	guesser := f.arrive("10.3.0.1", plain, "Sign On")
	press(t, guesser, "CPF1107", "ANNA", "wrong")
	f.wait("user.blocked", 1)
	automatic := simclient.Config{Dialect: simclient.ACSAutoSignOn, User: "ANNA", Password: "annaspw"}
	agrees("10.3.0.2", "refused", "for this user is blocked", "for this user is blocked", automatic, "user", "anna", "password", "clear")
	typist := agrees("10.3.0.2", "admitted", "its user cannot sign on", "Sign On", plain, "user", "ANNA")
	press(t, typist, "is blocked", "ANNA", "annaspw")
	press(t, guesser, "", "BERTSPW", "wrong")
	f.wait("address.blocked", 1)
	if said := f.explanation("client", "10.3.0.2", "user", "BERTSPW").Text; strings.Contains(said, "blocked") {
		t.Errorf("an explanation confirms a password that was typed as a user:\n%s", said)
	}
	agrees("10.3.0.1", "refused", "from this address is blocked", "from this address is blocked", plain)
	f.awaitAlerts("blocked for one address", "2 users cannot sign on")
}

func TestExplainUsesTheLearnedPasswordLevel(t *testing.T) {
	t.Parallel()
	host, addr := simulate(t, simhost.Config{PasswordLevel: 4, Users: map[string]string{"KIOSK": "RIGHT1"}})
	rules, _ := kioskRule(t, "RIGHT1\n")
	site := func(port string) string { return network(addr, "password_level: auto, signon_port: "+port, "", rules) }
	_, dead, _ := net.SplitHostPort(closedPort(t))
	d := openDesk(t, site(dead), "")
	d.awaitAlerts("password level of host main is not known")
	if said := d.explanation("client", "127.0.0.1").Text; !strings.Contains(said, "password withheld: the host's password level is not known") {
		t.Errorf("got:\n%s", said)
	}
	d.reloadWith(site(hostService(t, host.ServeSignOn, nil)))
	d.awaitAlerts()
	if said := d.explanation("client", "127.0.0.1"); said.Vars["IBMSUBSPW"] != "pbkdf2" || len(said.Notes) > 0 {
		t.Errorf("got:\n%s", said.Text)
	}
}
