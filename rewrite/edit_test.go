package rewrite_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/rewrite/password"
)

func TestEdits(t *testing.T) {
	const rules = `[{set: {IBMCURLIB: LIB, IBMPPRSRC1: letter}, default: {IBMIMENU: MAIN}, remove: IBMPROGRAM}]`
	lib, menu := userVar("IBMCURLIB", "LIB"), userVar("IBMIMENU", "MAIN")
	for _, tt := range []struct{ name, terminal, sent, want string }{
		{"empty", display, "", lib + menu},
		{"replaced in place", display, userVar("IBMCURLIB", "X") + "\x00odd\x01x", lib + "\x00odd\x01x" + menu},
		{"already right", display, "\x00ibmcurlib\x01LIB\x00IBMIMENU\x01MINE", lib + userVar("IBMIMENU", "MINE")},
		{"every spelling", display, "\x00IbmCurLib\x01A\x03IBM\x02CURLIB \x01B\x00ibmprogram\x01C\x03IBMPROGRAM", lib + menu},
		{"no type code", display, "IBMPROGRAM\x01C", lib + menu},
		{"empty value takes the default", display, userVar("IBMIMENU", ""), menu + lib},
		{"dangling ESC", display, userVar("X", "y\x02"), userVar("X", "y\x02\x02") + lib + menu},
		{"printer", printer, userVar("IBMCURLIB", "X") + userVar("IBMENVELOPE", "\xff\xff"), userVar("IBMENVELOPE", "\xff\xff") + userVar("IBMPPRSRC1", "\x02\x01")},
		{"nested subnegotiation", display, "\x03A\x01\xff\xfa\x27\x00\x03IBMPROGRAM\x01C", "\x03A\x01\xff\xff\xfa\x27\x00" + lib + menu},
	} {
		t.Run(tt.name, func(t *testing.T) {
			s := newScript(t, rules)
			s.open()
			s.client(is(tt.sent) + terminalIS(tt.terminal))
			s.hostGot(is(tt.want) + terminalIS(tt.terminal))
		})
	}
}

func TestLaterVariablesAreEditedToo(t *testing.T) {
	s := newScript(t, `[{set: {IBMCURLIB: LIB}, default: {IBMIMENU: MAIN}}]`)
	s.settle(display, userVar("IBMIMENU", "MINE"))
	evil, lib := userVar("IBMCURLIB", "EVIL"), userVar("IBMCURLIB", "LIB")
	s.client(is(evil))
	s.hostGot(is(lib))
	s.client("\xff\xfa\x27\x02" + evil + "\xff\xf0")
	s.hostGot("\xff\xfa\x27\x02" + lib + "\xff\xf0")
	s.client("\xff\xfa\x24\x00" + evil + "\xff\xf0")
	s.hostGot("\xff\xfa\x24\x00\xff\xf0")
}

func TestReplyOver1024BytesIsRefused(t *testing.T) {
	s := newScript(t, `[{set: {IBMCURLIB: LIB}}]`)
	s.open()
	s.client(is(userVar("BIG", strings.Repeat("x", 1010))) + terminalIS(display))
	s.refused(decode.Refused, "the host takes 1024")
	s.hostGot("")

	ticket := strings.Repeat("t", 16<<10)
	vars := newScript(t, `[{set: {IBMCURLIB: LIB}}]`).settle(display, userVar("IBMTICKET", ticket))
	if string(vars.Value("IBMTICKET")) != ticket {
		t.Error("the ticket did not pass whole")
	}
}

func TestSubstitute(t *testing.T) {
	const user, secret = "\x00USER\x01PAT", "\x03IBMSUBSPW\x01Sesame42"
	seeds := map[string]bool{}
	for name, sent := range map[string]string{
		"no seed":    user + secret,
		"empty seed": user + userVar("IBMRSEED", "") + secret,
		"tn5250j":    user + userVar("IBMRSEED", "\x02\x00\x00\x00\x00\x00\x00\x00\x00") + secret,
		"two seeds":  userVar("IBMRSEED", "") + user + secret + userVar("IBMRSEED", ""),
		"echo":       "\x03IBMRSEEDhostseed" + user + secret,
	} {
		vars := newScript(t, `[{password: substitute}]`).settle(display, sent)
		seed := vars.Value("IBMRSEED")
		want, _ := password.Substitute(0, "PAT", "Sesame42", [8]byte([]byte("hostseed")), [8]byte(seed))
		if len(vars) != 4 || !bytes.Equal(vars.Value("IBMSUBSPW"), want) || seeds[string(seed)] {
			t.Errorf("%s: the host got %q", name, vars.Append(nil))
		}
		seeds[string(seed)] = true
	}
}

func TestPasswordIsWithheld(t *testing.T) {
	const user = "\x00USER\x01PAT"
	own := userVar("IBMRSEED", "mineseed") + userVar("IBMSUBSPW", "12345678")
	for _, tt := range []struct{ rules, send, sent, why string }{
		{`[{password: substitute}]`, "\xff\xfa\x27\x01\x00\x03\xff\xf0", user + userVar("IBMSUBSPW", "PW"), "no seed"},
		{`[{password: substitute}]`, sendEnviron, user + userVar("IBMSUBSPW", "FARTOOLONGFORDES"), "withheld"},
		{`[{password: substitute}]`, sendEnviron, user + userVar("IBMSUBSPW", "GR\xdcN"), "character set"},
		{`[{password: substitute}]`, sendEnviron, userVar("IBMSUBSPW", "PW"), "no USER"},
		{`[{password: substitute}]`, sendEnviron, "\x00USER\x011234" + userVar("IBMSUBSPW", "PW"), "starts with a digit"},
		{`[{set: {USER: LEE}}]`, sendEnviron, own, "changed USER"},
		{`[{set: {USER: LEE}}]`, sendEnviron, user + own, "changed USER"},
		{`[{remove: USER}]`, sendEnviron, user + own, "changed USER"},
	} {
		s := newScript(t, tt.rules)
		s.host(doEnviron + doTerminal + tt.send + sendTerminal)
		s.client(willEnviron + willTerminal + is(tt.sent) + terminalIS(display))
		if vars := s.hostVars(); vars.Password() != decode.NoCredential || !strings.Contains(s.notes(), tt.why) {
			t.Errorf("%s with %q: the host got %q, and the notes are %q", tt.rules, tt.sent, vars.Append(nil), s.notes())
		}
	}
}

func TestOwnSubstitutePassesUntouched(t *testing.T) {
	sent := "\x00USER\x01pat" + userVar("IBMRSEED", "mine\x02\x00eed") + userVar("IBMSUBSPW", "1234\x02\x03\xff\xff78")
	s := newScript(t, `[{password: substitute}]`)
	s.open()
	s.client(is(sent) + terminalIS(display))
	s.hostGot(is(sent) + terminalIS(display))
}

// FuzzRewrite checks that no bytes from a client get a value past set or remove.
func FuzzRewrite(f *testing.F) {
	evil := userVar("IBMCURLIB", "EVIL") + userVar("DEVNAME", "EVIL") + userVar("IBMPROGRAM", "EVIL") + userVar("IBMSUBSPW", "PW")
	for _, seed := range []string{
		willEnviron + willTerminal + is(evil) + terminalIS(display) + agreeModes,
		wontEnviron + willTerminal + terminalIS(display) + agreeModes + is(evil),
		agreeModes + terminalIS("VT100") + is("\x03A\x02") + "\xff\xfa\x24\x00" + evil + "\xff\xf0",
		willEnviron + terminalIS(printer) + is("") + terminalIS(display+"\xff\xfa\x27\x00"+evil),
	} {
		f.Add([]byte(seed), uint8(0), uint8(0))
		f.Add([]byte(seed), uint8(5), uint8(9))
	}
	p := parseRules(f, `[{match: {user: LEE}, deny: No.}, {device: "WH{1..9}", set: {IBMCURLIB: LIB}, remove: IBMPROGRAM, password: strip}]`)
	f.Fuzz(func(t *testing.T, sent []byte, readSize, pause uint8) {
		s := scriptFor(t, p, new(lease.Table))
		host := []string{doEnviron + doTerminal, sendEnviron + sendTerminal, askModes, sendDevice}
		for i := 0; len(sent) > 0 || i < len(host); i++ {
			if i < len(host) {
				s.host(host[i])
			}
			n := min(len(sent), int(readSize-1)+1)
			s.client(string(sent[:n]))
			sent = sent[n:]
			for range pause % 10 {
				s.n.Tick(&s.out)
			}
		}
		s.n.ClientClosed(&s.out)
		checkHostStream(t, s.out.ToHost)
	})
}

// checkHostStream fails if the stream breaks FuzzRewrite's rule, or could make a
// host create the device before it has the rule's name.
func checkHostStream(t *testing.T, stream []byte) {
	var scanner decode.Scanner
	var named, terminal, mode bool
	for token := range scanner.Scan(stream) {
		vars, _ := token.Environ()
		for _, v := range vars {
			value := string(v.Value)
			if v.Name == "IBMPROGRAM" || v.Name == "IBMSUBSPW" && value != "" ||
				v.Name == "IBMCURLIB" && value != "LIB" || v.Name == "DEVNAME" && !strings.HasPrefix(value, "WH") {
				t.Fatalf("the host got %s=%q in %q", v.Name, value, stream)
			}
			named = named || v.Name == "DEVNAME"
		}
		if name, ok := token.TerminalType(); ok {
			terminal = true
			mode = mode || decode.KindOf(name) == decode.Other
		}
		mode = mode || token.Type == decode.TokenNegotiation && token.Option == decode.OptionEOR
		if terminal && mode && !named {
			t.Fatalf("the host could create the device with no name: %q", stream)
		}
	}
}
