package e2e

import (
	"bytes"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// These tests are of who is at a display: who gets its held job, and whose guesses reach the host.

const (
	alwaysAsks = "hold: {for: 10m, password_after: 0s}"

	clearScreen = "H 0003 0440 04110008 "
	readKey     = " 04520000"
	mainMenu    = clearScreen + "110102'MAIN MENU' 111406 1D4000 24 0099" + readKey
	saveScreen  = "H 0004 0402; C 0004 0412AABBCC"
	restored    = "H 0005 0412AABBCC" + readKey
	jobBegins   = "H 0003 04F30005D97000; C 0000 000088 0008D970 80060001"
)

// signOnAt returns IBM's sign-on screen, so many rows lower than it should be.
func signOnAt(system, device string, lower int, message string) string {
	text := fmt.Sprintf(clearScreen+"11%02X24'Sign On' 11%02X46'%s' 11%02X46'%s'", 1+lower, 2+lower, system, 4+lower, device)
	for i, attribute := range []string{"24", "27", "24", "24", "24"} {
		text += fmt.Sprintf(" 11%02X34 1D4000 %s 000A", 6+lower+i, attribute)
	}
	return text + " 111802'" + message + "'" + readKey
}

var ownSignOn = signOnAt("PROD", "WH1", 0, "")

// signsOn has a user's password be the name in small letters, and then "pw".
func signsOn(user string, lower int) string {
	return fmt.Sprintf("C 0000 0101F1 11%02X35'%s' 11%02X35'%s'", 6+lower, user, 7+lower, passwordOf(user))
}

func passwordOf(user string) string { return strings.ToLower(user) + "pw" }

func runs(command string) string { return "C 0000 1407F1 111407'" + command + "'" }

var quotedText = regexp.MustCompile(`'[^']*'`)

// scripted reads records: H or C, then flags, opcode and data in hex, with text in quotes.
func scripted(t *testing.T, lines ...string) (steps []testkit.Step) {
	for line := range strings.SplitSeq(strings.Join(lines, "; "), "; ") {
		p := testkit.Hex(quotedText.ReplaceAllStringFunc(line[1:], func(s string) string { return inEBCDIC(t, s[1:len(s)-1]) }))
		steps = append(steps, testkit.Step{FromHost: line[0] == 'H', Data: (&decode.Record{Flags: p[0], Opcode: p[1], Data: p[2:]}).Append(nil)})
	}
	return steps
}

func (l link) play(lines ...string) {
	l.host.t.Helper()
	l.passSteps(scripted(l.host.t, lines...))
}

// A shift is a scripted session of the terminal WH1, under a rule that holds.
type shift struct {
	*proxy
	link
	terminal  string
	variables []byte
	query     []byte // its reply to a Query
}

func beginShift(t *testing.T, rule string, lines ...string) *shift {
	t.Helper()
	p, l := relay(t, "rules: [{"+rule+"}]")
	s := &shift{p, l, display, is("DEVNAME", "WH1"), scripted(t, jobBegins)[1].Data}
	l.negotiate(s.terminal, sendAll, s.variables)
	l.play(lines...)
	return s
}

func (s *shift) lose() *shift {
	s.t.Helper()
	holds := len(s.events("session.hold"))
	s.client.reset()
	s.wait("session.hold", holds+1)
	return s
}

// visit has a terminal like the lost one try users and passwords. It returns the display that
// it is left with, and keeps the connection if that is the job's.
func (s *shift) visit(logins ...string) *screen.Tracker {
	t := s.t
	t.Helper()
	c := call(t, s.addr)
	c.send(slices.Concat(testkit.Hex("fffb27 fffb18"), s.variables, terminalIs(s.terminal)))
	c.readThrough(testkit.Hex("fffd00 fffb00"))
	c.send(testkit.Hex("fffb19 fffd19 fffb00 fffd00"))
	shown := screen.NewTracker(screen.Options{})
	d := decode.NewDecoder(new(decode.Session), decode.ObserverFunc(func(_ time.Time, _ *decode.Session, e decode.Event) { shown.Apply(nil, e) }))
	for {
		d.Feed(time.Time{}, decode.Host, c.readThrough(testkit.Hex("ffef")))
		switch {
		case shown.State().AwaitsReply:
			c.send(s.query)
			d.Feed(time.Time{}, decode.Client, s.query)
		case !showing(shown, passwordScreen):
			s.client = c
			return shown
		case len(logins) == 0:
			c.reset()
			return shown
		default:
			c.send(scripted(t, fmt.Sprintf("C 0000 0101F1 11030B'%s' 11040B'%s'", logins[0], logins[1]))[0].Data)
			logins = logins[2:]
		}
	}
}

func showing(display *screen.Tracker, text string) bool {
	return strings.Contains(strings.Join(display.Screen().Rows, "\n"), text)
}

// opensTo reports whether the passwords of some users open the held job.
func (s *shift) opensTo(users ...string) bool {
	s.t.Helper()
	var logins []string
	for _, user := range users {
		logins = append(logins, user, passwordOf(user))
	}
	return !showing(s.visit(logins...), passwordScreen)
}

func TestWhoOpensAHeldJob(t *testing.T) {
	t.Parallel()
	const (
		change     = clearScreen + "110102'Change Password' 11082E 1D4000 27 000A 110A2E 1D4000 27 000A 110C2E 1D4000 27 000A" + readKey
		twoColumns = clearScreen + "110634 1D4000 24 000A 110644 1D4000 24 000A 110734 1D4000 27 000A" + readKey
		login      = clearScreen + "110102'Picking' 110A18 1D4000 24 000A 110B18 1D4000 27 000A" + readKey
	)
	jones := ownSignOn + "; " + signsOn("JONES", 0) + "; " + mainMenu
	telnet := runs("TELNET") + "; " + signOnAt("TEST", "QPADEV0007", 0, "")
	badge := func(name string) string { return "C 0000 0101F1 110A19'" + name + "' 110B19'" + passwordOf(name) + "'" }
	for name, tt := range map[string]struct {
		lines          []string
		not            [][]string // each of these fails
		opens          []string
		signedOff, who string
	}{
		"after a second system": {
			[]string{jones, telnet, signsOn("VIEWER", 0), mainMenu, runs("SIGNOFF"), mainMenu},
			[][]string{{"VIEWER"}, {"JONES"}}, []string{"VIEWER", "JONES"}, "", "JONES",
		},
		"at its sign-on screen": {[]string{jones, telnet}, nil, []string{"JONES"}, "", "JONES"},
		"after a second job": {
			[]string{jones, "C 0400 '1'", saveScreen, ownSignOn, signsOn("SMITH", 0), mainMenu, runs("SIGNOFF"), restored},
			[][]string{{"SMITH"}}, []string{"JONES", "SMITH"}, "SMITH", "JONES",
		},
		"after a second job that looked like a sign-off": {
			[]string{jones, saveScreen, mainMenu, runs("TFRSECJOB"), ownSignOn, signsOn("SMITH", 0), mainMenu, runs("SIGNOFF"), restored},
			[][]string{{"SMITH"}}, []string{"SMITH", "JONES"}, "JONES", "",
		},
		"on a screen that has moved": {
			[]string{jones, runs("SIGNOFF"), signOnAt("PROD", "WH1", 1, ""), signsOn("SMITH", 1), mainMenu},
			[][]string{{"JONES"}}, []string{"SMITH"}, "JONES", "SMITH",
		},
		"on the next shift": {
			[]string{jones, runs("SIGNOFF"), ownSignOn, signsOn("SMITH", 0), mainMenu},
			[][]string{{"JONES"}}, []string{"SMITH"}, "JONES", "SMITH",
		},
		"where no device name shows": {
			[]string{signOnAt("PROD", "", 0, ""), signsOn("JONES", 0), mainMenu, runs("SIGNOFF"), signOnAt("PROD", "", 0, ""), signsOn("SMITH", 0), mainMenu},
			[][]string{{"JONES"}, {"SMITH"}}, []string{"SMITH", "JONES"}, "JONES", "SMITH",
		},
		"after a colleague's tries": {[]string{jones}, [][]string{{"SMITH", "SMITH", "SMITH", "SMITH"}}, []string{"JONES"}, "", "JONES"},
		"in two columns":            {[]string{twoColumns, signsOn("JONES", 0), mainMenu}, nil, []string{"JONES"}, "", "JONES"},
		"in an application": {
			[]string{jones, runs("PICK"), login, badge("B1"), mainMenu, runs("BYE"), login, badge("B2"), mainMenu},
			[][]string{{"JONES"}, {"B1", "B2"}}, []string{"B2", "JONES"}, "", "JONES",
		},
		"with a new password": {
			[]string{ownSignOn, "C 0000 0101F1 110635'JONES' 110735'old'", change, "C 0000 0101F1 11082F'old' 110A2F'jonespw' 110C2F'jonespw'", mainMenu},
			nil, []string{"JONES"}, "", "JONES",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := beginShift(t, alwaysAsks, tt.lines...).lose()
			for _, users := range tt.not {
				if s.opensTo(users...) {
					t.Fatalf("it opened to %s", users)
				}
			}
			if !showing(s.visit("JONES", "old"), passwordScreen) || !s.opensTo(tt.opens...) {
				t.Fatalf("it opened to an old password, or did not to %s", tt.opens)
			}
			resumed := s.wait("session.resume", 1)
			if tt.who != "" {
				resumed.want(t, "signed_on", tt.who)
			}
			var signedOff string
			for _, e := range s.events("user.signoff") {
				signedOff += e.get("user")
			}
			if signedOff != tt.signedOff {
				t.Errorf("the log has %q signing off, want %q", signedOff, tt.signedOff)
			}
		})
	}
}

func TestHoldEndsWhereItCouldNotAsk(t *testing.T) {
	t.Parallel()
	jones := []string{ownSignOn, signsOn("JONES", 0), mainMenu}
	s := beginShift(t, alwaysAsks, append(jones, "C 0000 0101F1 110A19'?'", mainMenu)...)
	s.client.reset()
	s.wait("session.end", 1).mentions(t, "not held", "could not read a key")

	for i := range 4 {
		jones = append(jones, runs("GO"), fmt.Sprintf(clearScreen+"110%d18 1D4000 27 000A"+readKey, i+1), fmt.Sprintf("C 0000 0101F1 110%d19'PIN%[1]d'", i+1), mainMenu)
	}
	s = beginShift(t, alwaysAsks, jones...).lose()
	c := call(t, s.addr)
	c.send(slices.Concat(testkit.Hex("fffb27 fffb18"), s.variables, terminalIs(s.terminal)))
	s.wait("session.end", 1).mentions(t, "would have had to give the password", "too many passwords")
}

func TestPasswordInTheCodePageThatARuleSets(t *testing.T) {
	t.Parallel()
	s := beginShift(t, alwaysAsks+", set: {KBDTYPE: AGB, CODEPAGE: 273, CHARSET: 697}, remove: IBMSENDCONFREC",
		ownSignOn, "C 0000 0101F1 110635'JONES' 110735'pw'7C", mainMenu).lose()
	if !showing(s.visit("JONES", "pw@"), "MAIN MENU") {
		t.Error("the right password was refused")
	}
}

func TestResumedScreenIsWhole(t *testing.T) {
	t.Parallel()
	const message = "H 0003 04110008 111802'Not found'" + readKey
	s := beginShift(t, alwaysAsks+", watch: true", ownSignOn, signsOn("JONES", 0),
		clearScreen+"110501 1D6800 27 0008'KEY-0042' 110701 1D4000 20 0020'TOTAL'27'V2'20'END'"+readKey,
		"C 0000 0101F1 110502'KEY-0042' 110702'TOTAL'27'V2'20'ENDS'", message).lose()
	shown := s.visit("JONES", "jonespw")
	hidden, _ := shown.Secret(screen.Position{Row: 5, Column: 2})
	line, _ := shown.Secret(screen.Position{Row: 7, Column: 2})
	if hidden != "KEY-0042" || line != "TOTAL V2 ENDS" {
		t.Errorf("the fields hold %q and %q", hidden, line)
	}
}

func TestRecordedSessionsResume(t *testing.T) {
	t.Parallel()
	for name, login := range map[string][]string{
		"rte-login": {"TESTUSR", "TESTPSW"}, "rte-chatty-host": {"TESTUSR", "TESTPSW"},
		"pub400-autosignon": {"USRX", "DUMMYPASS"}, "pub400-autosignon-dspjob": {"USRX", "DUMMYPASS"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p, l := relay(t, "rules: [{max_failures: 2, "+alwaysAsks+"}]")
			s, steps := &shift{proxy: p, link: l, variables: is()}, testkit.ReadTrace(t, name)
			want := screen.NewTracker(screen.Options{})
			d := decode.NewDecoder(new(decode.Session), decode.ObserverFunc(func(_ time.Time, session *decode.Session, e decode.Event) {
				want.Apply(nil, e)
				s.terminal = session.Terminal
			}))
			for _, step := range steps {
				d.Feed(time.Time{}, map[bool]decode.Side{true: decode.Host, false: decode.Client}[step.FromHost], step.Data)
				if !step.FromHost && bytes.HasPrefix(step.Data, testkit.Hex("fffa2700")) {
					s.variables = step.Data
				}
			}
			s.query = (&decode.Record{Data: want.QueryReply()}).Append(nil)
			l.passSteps(steps)
			if got := s.lose().visit(login...).Screen(); !slices.Equal(got.Rows, want.Screen().Rows) {
				t.Errorf("it resumed with\n%s", strings.Join(got.Rows, "\n"))
			}
		})
	}
}

func TestSilenceBehindABalancerCounts(t *testing.T) {
	t.Parallel()
	f := openFloor(t, "rules: [{hold: {for: 10m, password_after: 1s, on_close: true}}]")
	c := f.signOn("10.1.0.1", simclient.Config{}, "ANNA")
	testkit.Eventually(t, "a silence", func() bool {
		return time.Since(fromAPI[api.Sessions](f.desk, "GET /api/sessions").Sessions[0].LastActivity) > time.Second
	})
	c.Close()
	f.wait("session.hold", 1)
	f.arrive("10.1.0.1", simclient.Config{}, passwordScreen)
}

func TestTerminalThatCountsOnReachesItsJob(t *testing.T) {
	t.Parallel()
	f := openFloor(t, `rules: [{device: "WH{ip4}", hold: 10m}]`)
	thin := func(n int) simclient.Config {
		return simclient.Config{Dialect: simclient.TN5250, Device: fmt.Sprint("THIN", n)}
	}
	f.lose(f.signOn("10.1.0.1", thin(1), "ANNA"))
	c := f.arrive("10.1.0.1", thin(2), passwordScreen)
	press(t, c, menuOf("ANNA"), "ANNA", "annaspw")
	f.lose(c)
	// Its old name is no longer its own, and F3 frees the device for a new session.
	startAfresh(t, f.arrive("10.1.0.1", thin(1), passwordScreen), "Sign On")
	f.wantJobs(2)
}

func TestPasswordInTheUserFieldIsNoSignOn(t *testing.T) {
	t.Parallel()
	s := beginShift(t, "audit: true, capture: true", ownSignOn, "C 0000 063B31 110635'SESAME'", saveScreen, clearScreen+"110102'Help'"+readKey,
		"C 0000 0101F1", restored, signsOn("JONES", 0), mainMenu)
	s.finish()
	s.wait("session.end", 1)
	file := capturesOf(t, s.proxy)[0]
	if signOns := s.events("user.signon"); len(signOns) != 1 || signOns[0].get("user") != "JONES" {
		t.Errorf("the log has %s", signOns)
	}
	if found := shown(t, s.log()+contentOf(t, file), []string{"SESAME"}); found != nil {
		t.Error("the password is in the log or the capture")
	}
	wantText(t, dissect(t, file), "JONES signs on.")
}

func TestUnusualSignOnScreenPointsToTheSetting(t *testing.T) {
	t.Parallel()
	s := beginShift(t, "audit: true", clearScreen+"110634 1D4000 24 0014 110734 1D4000 27 0014"+readKey, signsOn("JONES", 0), mainMenu)
	s.wait("audit.hint", 1).mentions(t, "audit: {user: [6, 53], password: [7, 53]}")
}

func TestGuessesCannotOutrunTheCount(t *testing.T) {
	t.Parallel()
	for name, tt := range map[string]struct {
		lower  int
		cursor string
	}{"behind SIGNOFF": {0, "0101"}, "with the cursor at row 28": {0, "1C01"}, "at a lower screen": {1, "0101"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := beginShift(t, "max_failures: 2", ownSignOn, signsOn("JONES", 0), mainMenu)
			signOff := scripted(t, runs("SIGNOFF"))[0].Data
			guess := scripted(t, strings.Replace(signsOn("SMITH", tt.lower), "0101F1", tt.cursor+"F1", 1))[0].Data
			s.client.send(slices.Concat(signOff, bytes.Repeat(guess, 20)))
			s.host.expect(signOff)
			for _, message := range []string{"", "CPF1107"} {
				s.host.send(scripted(t, signOnAt("PROD", "WH1", tt.lower, message))[0].Data)
				s.host.expect(guess)
			}
			s.host.send(scripted(t, signOnAt("PROD", "WH1", tt.lower, "CPF1107"))[0].Data)
			if rest, _ := io.ReadAll(s.host); len(rest) > 0 {
				t.Errorf("the host got %x as well", rest)
			}
			s.wait("user.failure", 2).want(t, "user", "SMITH")
		})
	}
}

func TestJobWithNoDisplayIsNoFailure(t *testing.T) {
	t.Parallel()
	once := signsOn("JONES", 0) + "; " + jobBegins + "; " + ownSignOn
	s := beginShift(t, "max_failures: 2", ownSignOn, once, once, once)
	s.wait("user.signoff", 3)
	if len(s.events("user.signon")) != 3 || len(s.events("user.failure")) > 0 {
		t.Errorf("the log has\n%s", s.log())
	}
}

func TestAttentionAndAnswersNeverWait(t *testing.T) {
	t.Parallel()
	s := beginShift(t, "max_failures: 2", ownSignOn, signsOn("JONES", 0), mainMenu, runs("RUNAWAY"))
	ahead := scripted(t, runs("NEXT"))[0].Data
	s.client.send(ahead)
	s.play("C 4000", "C 0400 '2'", "H 000A; C 000A", saveScreen, jobBegins)
	s.pass("H fffd06", "C fffc06")
	s.play(mainMenu)
	s.host.expect(ahead)
}

func TestBlockEndsNoJob(t *testing.T) {
	t.Parallel()
	refused := signsOn("VIEWER", 0) + "; " + signOnAt("TEST", "QPADEV0007", 0, "CPF1107")
	s := beginShift(t, "max_failures: 2", ownSignOn, signsOn("JONES", 0), mainMenu, runs("TELNET"), signOnAt("TEST", "QPADEV0007", 0, ""), refused, refused)
	s.client.send(scripted(t, signsOn("VIEWER", 0))[0].Data)
	s.client.readThrough(testkit.Hex(inEBCDIC(t, blockedText)))
	s.client.readThrough(testkit.Hex("ffef"))
	s.play("C 0000 010133", mainMenu, runs("WORK"))
}

func TestFailuresBlockAUser(t *testing.T) {
	t.Parallel()
	const blocked = "Sign-on for this user is blocked"
	host, addr := simulate(t, simhost.Config{Users: annAndBob})
	d := openDesk(t, network(addr, "", fromLoopback, "rules: [{max_failures: {per_user: 2, per_address: 10}}]")+"\n", "")
	here, elsewhere := announcing(t, d.addr, headerV1), announcing(t, d.addr, strings.Replace(headerV1, ".9 ", ".10 ", 1))
	c := emulate(t, here, simclient.Config{}, "Sign On")
	press(t, c, "CPF1107", "ann", "WRONG")
	emulate(t, elsewhere, simclient.Config{Dialect: simclient.ACSAutoSignOn, User: "ANN", Password: "WRONG"}, "Sign On")
	d.wait("user.blocked", 1).want(t, "user", "ANN", "address", "10.20.0.10", "failures", "2")
	emulate(t, here, simclient.Config{Dialect: simclient.ACSAutoSignOn, User: "ANN", Password: "WRONG"}, blocked)
	for range 2 {
		press(t, c, "CPF1120", "MYSECRET", "ANN")
	}
	d.wait("user.blocked", 2).want(t, "user", "")
	press(t, c, "Main Menu", "BOB", "SESAME")
	if n := host.WrongAttempts("ANN"); n != 2 {
		t.Errorf("the host saw %d wrong attempts", n)
	}

	list := fromAPI[api.UserBlocks](d, "GET /api/user-blocks?q=ann")
	if list.Total != 2 || list.Matched != 1 || fromAPI[api.Blocks](d, "GET /api/blocks").Total != 0 {
		t.Fatalf("got %+v", list)
	}
	if all := d.log() + d.expect(200, "GET /api/user-blocks").body; strings.Contains(all, "MYSECRET") {
		t.Error("a name that may be a password is shown")
	}
	wantText(t, d.expect(200, "GET /metrics").body, "tn5250proxy_user_blocks_total 2")
	d.expect(204, "DELETE /api/user-blocks/"+list.Blocks[0].ID)
	d.expect(404, "DELETE /api/user-blocks/"+list.Blocks[0].ID)
	d.wait("admin.unblock_user", 1).want(t, "profile", "ANN", "user", "admin")
	press(t, emulate(t, here, simclient.Config{}, "Sign On"), "Main Menu", "ANN", "SESAME")
}
