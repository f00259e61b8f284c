package rewrite_test

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/signon"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// kiosks returns a source of sessions that share one stored password.
func kiosks(t *testing.T, more string) func() *script {
	t.Setenv("KIOSK_PW", "STORED")
	p := parseRules(t, "[{match: {client: 192.0.2.1}, signon: {user: KIOSK, password_env: KIOSK_PW}, "+more+"}]")
	keeper := signon.NewKeeper(new(lease.Table), nil)
	leases := new(lease.Table)
	keeper.SetPolicy(p)
	return func() *script {
		s, host := &script{TB: t}, p.Hosts["h"]
		s.n = rewrite.New(rewrite.Config{
			Policy: p, Host: host, Guard: keeper.Guard(host), Names: leases.Claim(host, "S1"),
			Facts: policy.Facts{Client: netip.MustParseAddr("192.0.2.1")},
		}, &s.out)
		return s
	}
}

func hasPassword(vars decode.Vars) bool { return vars.Value(decode.VarPassword) != nil }

func TestSignOnWithEveryPeer(t *testing.T) {
	for _, opening := range simhost.Openings() {
		for _, dialect := range simclient.Dialects() {
			if dialect.Printer() && opening == simhost.NoEnviron {
				continue // no printer starts without variables
			}
			host := simhost.New(simhost.Config{Opening: opening, Busy: []string{"K1"}, Users: map[string]string{"KIOSK": "STORED", "BOB": "OWN"}})
			more := "device: 'K{1..3}'"
			if opening == simhost.NoEnviron {
				more = ""
			}
			s := kiosks(t, more)()
			client := simclient.New(simclient.Config{Dialect: dialect, Device: "MINE", User: "BOB", Password: "OWN"})
			conversation, first := host.Accept()
			s.host(string(first))
			for range 30 {
				toHost, toClient := s.out.ToHost, s.out.ToClient
				s.out.ToHost, s.out.ToClient = nil, nil
				if bytes.Contains(toHost, []byte("STORED")) {
					t.Errorf("%v, %v: the password went out in clear", opening, dialect)
				}
				if len(toHost)+len(toClient) == 0 {
					s.wait(rewrite.TickInterval)
					continue
				}
				s.client(string(client.Receive(toClient)))
				s.host(string(conversation.Receive(toHost)))
			}
			want := "KIOSK"
			if dialect.Printer() || opening == simhost.NoEnviron || opening == simhost.NoSeed {
				want = ""
			}
			if got := conversation.Session(); got.User != want || got.Device == "" || dialect.Printer() && got.Vars.Get("USER") == "KIOSK" {
				t.Errorf("%v, %v: want user %q, got %+v and refusal %v", opening, dialect, want, got, s.out.Refusal)
			}
		}
	}
}

func TestSignOnReplacesEveryCredential(t *testing.T) {
	s := kiosks(t, "")()
	own := userVar("USER", "BOB") + userVar("IBMSUBSPW", "OWN") + userVar("IBMTICKET", "T") + userVar("ibmsendconfrec", "NO")
	got := s.settle(display, own)
	if len(got) != 4 || got.Text("USER") != "KIOSK" || got.Text("IBMSENDCONFREC") != "YES" || len(got.Value("IBMSUBSPW")) != 8 {
		t.Errorf("the host got %q", got.Describe())
	}
	s.host(startupRecord("I902"))
	s.client(is(own))
	if got := s.hostVars(); hasPassword(got) || got.Value("IBMTICKET") != nil || got.Value("USER") != nil {
		t.Errorf("after the start, the host got %q", got.Describe())
	}
}

func TestRejectionStopsThePassword(t *testing.T) {
	for _, code := range []string{"0002", "0003", "0004", "0005", "0008", "8936", "8937", "I906"} {
		next := kiosks(t, "")
		first := next()
		first.settle(display, "")
		first.host(startupRecord(code))
		if e, ok := first.out.Events[len(first.out.Events)-1].(*signon.Stopped); !ok || e.Code != code {
			t.Errorf("%s: the last event is %+v", code, e)
		}
		second := next()
		if got := second.settle(display, userVar("USER", "BOB")); len(got) > 0 || !strings.Contains(second.notes(), code) {
			t.Errorf("%s: the host then got %q, with notes %q", code, got.Describe(), second.notes())
		}
	}
}

func TestOneAttemptAtATime(t *testing.T) {
	next := kiosks(t, "")
	first, patient, late := next(), next(), next()
	first.settle(display, "")
	for _, s := range []*script{patient, late} {
		s.open()
		s.client(is("") + terminalIS(display))
		s.hostGot("")
	}
	late.wait(3 * time.Second)
	late.host(askModes)
	late.client(agreeModes)
	late.hostGot(terminalIS(display)) // not enough for a device
	late.wait(2 * time.Second)
	late.hostGot(is("") + agreeModes)

	first.host(startupRecord("I902"))
	patient.wait(rewrite.TickInterval)
	if !hasPassword(patient.hostVars()) || !hasPassword(next().settle(display, "")) {
		t.Error("sessions do not sign on side by side once the password is accepted")
	}
}

func TestAttemptsWithNoVerdictAreBounded(t *testing.T) {
	for name, end := range map[string]func(*script){
		"the host hangs up": func(s *script) { s.n.HostClosed(&s.out) },
		"the host stalls":   func(s *script) { s.wait(rewrite.DefaultDeadline) },
		"no startup record": func(s *script) { s.host("screen\xff\xef") },
		"a device error":    func(s *script) { s.host(startupRecord("8940")); s.n.HostClosed(&s.out) },
	} {
		next := kiosks(t, "")
		for i, want := range []bool{true, true, false} {
			s := next()
			if got := hasPassword(s.settle(display, "")); got != want {
				t.Errorf("%s: session %d sent the password: %t", name, i+1, got)
			}
			end(s)
		}
	}
}

func TestUnsentPasswordIsNoAttempt(t *testing.T) {
	next := kiosks(t, "")
	for range 3 {
		s := next()
		s.open()
		s.client(is(userVar("BIG", strings.Repeat("x", 1024))) + terminalIS(display))
		if hasPassword(s.hostVars()) || !strings.Contains(s.notes(), "the host takes 1024") {
			t.Fatalf("the host got %q, with notes %q", s.hostVars().Describe(), s.notes())
		}
	}
	if !hasPassword(next().settle(display, "")) {
		t.Error("the password is no longer sent")
	}
}

func TestNoStoredPasswordWithoutAGuard(t *testing.T) {
	t.Setenv("KIOSK_PW", "STORED")
	s := newScript(t, "[{match: {client: 192.0.2.1}, signon: {user: KIOSK, password_env: KIOSK_PW}}]")
	if got := s.settle(display, ""); hasPassword(got) || !strings.Contains(s.notes(), "nothing guards") {
		t.Errorf("the host got %q, with notes %q", got.Describe(), s.notes())
	}
}
