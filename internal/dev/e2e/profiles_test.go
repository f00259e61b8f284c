package e2e

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

const (
	deniedText = "may not sign on from here"
	noOfficers = `deny_profiles: [QSECOFR, "QSYS*", "#OPER"]`
)

var officersAndAnn = map[string]string{"QSECOFR": "SESAME", "QSYSOPR": "SESAME", "ANN": "SESAME"}

func signingOnAs(user string) simclient.Config {
	return simclient.Config{Dialect: simclient.ACSAutoSignOn, User: user, Password: "SESAME"}
}

func TestDeniedProfileIsToldAndLogged(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{Users: officersAndAnn, Jobs: [][]byte{simhost.TextJob("PICK LIST")}})
	p := start(t, config(host, "rules: [{name: floor, "+noOfficers+"}]"))
	c := emulate(t, p.addr, simclient.Config{}, "Sign On")
	press(t, c, deniedText, "qsecofr", "SESAME")
	p.wait("profile.denied", 1).want(t, "user", "QSECOFR", "how", "typed", "rule", "floor")
	press(t, c, deniedText, "QSYSOPR", "SESAME")
	p.wait("profile.denied", 2).want(t, "user", "", "pattern", "QSYS*")
	press(t, c, "Main Menu", "ANN", "SESAME")

	emulate(t, p.addr, signingOnAs("qsysopr"), deniedText).Close()
	p.wait("profile.denied", 3).want(t, "user", "QSYSOPR", "how", "automatic")
	p.wait("session.end", 1).want(t, "outcome", "denied")

	emulate(t, p.addr, signingOnAs("ANN"), "Main Menu")
	emulate(t, p.addr, simclient.Config{Dialect: simclient.TN5250, Vars: []simclient.Var{{Name: "USER", Value: "QSECOFR"}}}, "Sign On")
	printer, err := simclient.Dial(patience(t), p.addr, simclient.Config{Dialect: simclient.ACSPrinter, Device: "PRT1"})
	if err != nil || printer.WaitJobs(patience(t), 1) != nil {
		t.Fatal("a printer does not print", err)
	}
	printer.Close()
}

// The policy's own changes count, and a trial must foretell the same.
func TestDeniedProfileIsTheOneThatTheHostWouldGet(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{Users: officersAndAnn})
	for _, tt := range []struct{ keys, user, screen string }{
		{"password: substitute", "QSECOFR", deniedText},
		{"set: {USER: QSECOFR}", "ANN", deniedText},
		{"set: {USER: ANN}", "QSECOFR", "Main Menu"},
		{"password: strip", "QSECOFR", "Sign On"},
	} {
		rules := "rules: [{" + noOfficers + ", " + tt.keys + "}]"
		emulate(t, start(t, config(host, rules)).addr, signingOnAs(tt.user), tt.screen)

		trial := start(t, config(host, "trial: true\n"+rules))
		emulate(t, trial.addr, signingOnAs(tt.user), "Main Menu").Close()
		trial.wait("session.end", 1)
		foretold := slices.ContainsFunc(trial.events("trial"), func(e event) bool { return e.get("denied") != "" })
		if foretold != (tt.screen == deniedText) {
			t.Errorf("%s as %s leads to %q, but the trial says %s", tt.keys, tt.user, tt.screen, trial.events("trial"))
		}
	}
}

func putGet(data string) []byte {
	return (&decode.Record{Opcode: decode.OpPutGet, Data: testkit.Hex(data)}).Append(nil)
}

func TestDeniedProfileOnUnusualScreens(t *testing.T) {
	t.Parallel()
	const (
		visibleAt5, hiddenAt5 = "110518 1D4000 24 000A", "110518 1D4000 27 000A"
		visibleAt6, hiddenAt6 = "110618 1D4000 24 000A", "110618 1D4000 27 000A"
		qsecofr, ann          = "D8E2C5C3D6C6D9", "C1D5D5"
	)
	for name, tt := range map[string]struct{ fields, codePage, denied, allowed string }{
		"password first":   {hiddenAt5 + visibleAt6, "37", "110519 D7E6 110619" + qsecofr, "110519" + qsecofr + "110619" + ann},
		"hidden user":      {hiddenAt5 + hiddenAt6, "37", "110519" + qsecofr + "110619 D7E6", "110519" + ann + "110619" + qsecofr},
		"protected user":   {"110518 1D6000 20 000A" + qsecofr + hiddenAt6, "37", "110619 D7E6", ""},
		"Danish":           {visibleAt5 + hiddenAt6, "277", "110519 7BD6D7C5D9 110619 D7E6", "110519 5BD6D7C5D9 110619 D7E6"},
		"claimed Katakana": {visibleAt5 + hiddenAt6, "290", "110519 98A28583968699 110619 D7E6", "110519" + ann + "110619 D7E6"},
		"unknown page":     {visibleAt5 + hiddenAt6, "9999", "110519" + qsecofr + "110619 D7E6", "110519" + ann + "110619 D7E6"},
		"unknown order":    {visibleAt5 + hiddenAt6 + "04EE", "37", "110519" + qsecofr + "110619 D7E6", "110519" + ann + "110619 D7E6"},
	} {
		t.Run(name, func(t *testing.T) {
			_, l := relay(t, "rules: [{"+noOfficers+"}]")
			l.negotiate(display, sendAll, is("KBDTYPE", "USB", "CODEPAGE", tt.codePage))
			l.passSteps([]testkit.Step{{FromHost: true, Data: putGet("0440 04110008" + tt.fields + "04520000")}})
			l.client.send(putGet("0619F1" + tt.denied))
			l.client.readThrough([]byte{decode.IAC, byte(decode.EOR)})
			if tt.allowed != "" {
				l.passSteps([]testkit.Step{{Data: putGet("0619F1" + tt.allowed)}})
			}
			l.finish()
		})
	}
}

func TestDeniedProfileSendsNoPartOfItsPassword(t *testing.T) {
	t.Parallel()
	_, l := relay(t, "rules: [{"+noOfficers+"}]")
	l.pass("H fffd27 fffd18", "C fffb27 fffb18", "H "+sendAll)
	variables := is("USER", "QSECOFR", "IBMSUBSPW", "SESAME")
	l.client.send(slices.Concat(testkit.Hex("fff1"), variables[:len(variables)-2]))
	l.host.expect(testkit.Hex("fff1")) // so the proxy has read what came with it
	l.client.send(variables[len(variables)-2:])
	if got, _ := io.ReadAll(l.host); len(got) > 0 {
		t.Errorf("the host got %q", got)
	}
}

func TestDenyProfilesStopsTerminalsThatItCannotRead(t *testing.T) {
	t.Parallel()
	for _, terminal := range []string{"VT100", "IBM-3278-2"} {
		p, l := relay(t, "rules: [{"+noOfficers+"}]")
		l.negotiate(terminal, sendAll, is())
		l.passSteps([]testkit.Step{{FromHost: true, Data: []byte("User: ")}})
		l.client.send([]byte("QSECOFR\tSESAME\r"))
		if got, _ := io.ReadAll(l.host); bytes.Contains(got, []byte("Q")) {
			t.Errorf("%s: the host got %q", terminal, got)
		}
		l.client.readThrough([]byte("Only 5250 terminals"))
		p.wait("profile.denied", 1).want(t, "how", "unreadable")
	}
}

func TestTrialTellsOfStoppedSignOns(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{Users: officersAndAnn})
	d := openDesk(t, config(host, "trial: true\nrules: [{"+noOfficers+", max_failures: {per_user: 1, per_address: 2}}]"), "")
	c := emulate(t, d.addr, simclient.Config{}, "Sign On")
	// Neither of these would have reached the host, so only the one between them is counted.
	press(t, c, "CPF1107", "QSECOFR", "WRONG")
	d.wait("trial", 2).mentions(t, "declined", deniedText, "QSECOFR")
	press(t, c, "CPF1120", "NOBODY", "WRONG")
	press(t, emulate(t, d.addr, simclient.Config{}, "Sign On"), "CPF1120", "NOBODY", "WRONG")
	d.wait("trial", 4).mentions(t, "declined", "for this user is blocked")

	press(t, emulate(t, d.addr, simclient.Config{}, "Sign On"), "CPF1107", "ANN", "WRONG")
	press(t, emulate(t, d.addr, simclient.Config{}, "Sign On"), "Main Menu", "QSECOFR", "SESAME")
	d.wait("trial", 7).mentions(t, "refused", blockedText)
	d.wait("user.signon", 1)
	if n, blocks := len(d.events("trial")), fromAPI[api.Blocks](d, "GET /api/blocks"); n != 7 || len(blocks.Blocks) > 0 {
		t.Errorf("got %d trial events, and the blocks %+v", n, blocks)
	}
	if events := slices.Concat(d.events("profile.denied"), d.events("user.blocked"), d.events("address.blocked")); events != nil {
		t.Errorf("on trial the log has %s", events)
	}
}

func TestSessionThatWouldBeDeniedTakesNoNameOrPlace(t *testing.T) {
	t.Parallel()
	_, host := simulate(t, simhost.Config{Users: officersAndAnn})
	p := start(t, config(host, "trial: true\nrules: [{"+noOfficers+", device: ONLY, max_sessions: 1}]"))
	emulate(t, p.addr, signingOnAs("QSECOFR"), "Main Menu")
	p.wait("trial", 2).mentions(t, deniedText)
	emulate(t, p.addr, signingOnAs("ANN"), "Main Menu")
	p.wait("trial", 3).want(t, "device", "ONLY")
}

func TestDeniedProfileOnAnApplicationsScreen(t *testing.T) {
	t.Parallel()
	_, l := relay(t, "rules: [{"+noOfficers+"}]")
	l.negotiate(display, sendAll, is())
	exchange := func(screen, key string) {
		l.passSteps([]testkit.Step{{FromHost: true, Data: putGet("0440 04110008" + screen + "04520000")}, {Data: putGet("0619F1" + key)}})
	}
	const prompt, qsys = "110818 1D4000 24 0014 110918 1D4000 27 0014", "110819 D8E2E8E2"
	exchange("110518 1D4000 24 000A 110618 1D4000 27 000A", "110519 C1D5D5 110619 D7E6")
	exchange(prompt, qsys) // with no password, it may as well be a library
	exchange(prompt, "110819 C1D5D5 110919 D7E6")

	// Now the program may have kept the password.
	l.passSteps([]testkit.Step{{FromHost: true, Data: putGet("0440 04110008" + prompt + "04520000")}})
	l.client.send(putGet("0619F1" + qsys))
	l.client.readThrough([]byte{decode.IAC, byte(decode.EOR)})
	l.finish()
}
