package e2e

// These are kinds of fault that people have met in other 5250 software.

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
	"github.com/tn5250proxy/tn5250proxy/rewrite/password"
)

const (
	display = "IBM-3179-2"
	printer = "IBM-3812-1"
	pooled  = `rules: [{name: pool, device: "AB{01..09}D"}]`
)

func TestClientThatRefusesNewEnvironGetsAName(t *testing.T) {
	t.Parallel()
	_, addr := simulate(t, simhost.Config{})
	p := start(t, config(addr, pooled))
	for _, name := range []string{"AB01D", "AB02D"} {
		c := emulate(t, p.addr, simclient.Config{Dialect: simclient.Refuser}, name)
		for _, sub := range c.Seen().Subnegotiations {
			if sub.Option == decode.OptionNewEnviron {
				t.Errorf("the client got the NEW-ENVIRON that it refused: %x", sub.Data)
			}
		}
	}
}

func TestBusyFixedNameIsExplained(t *testing.T) {
	t.Parallel()
	h, addr := simulate(t, simhost.Config{Busy: []string{"DESK7"}})
	p := start(t, config(addr, "rules: [{name: desk, device: DESK7}]"))
	c := emulate(t, p.addr, simclient.Config{Dialect: simclient.Refuser}, "DESK7")
	if !strings.Contains(strings.ToLower(c.Screen()), "in use") {
		t.Errorf("the screen does not say that the name is in use:\n%s", c.Screen())
	}
	if s := h.Sessions()[0]; s.Device != "" {
		t.Errorf("the host created device %s", s.Device)
	}
}

func TestRewrittenVariables(t *testing.T) {
	t.Parallel()
	ticket := strings.Repeat("t1ck\x02\x00\x02\x03\xff\xff\xf0", 2<<10) // 16 KiB once unescaped
	for _, tt := range []struct {
		name, terminal string
		sent           []string
	}{
		{"an empty IS", display, nil},
		{"a value of FF", printer, []string{"IBMENVELOPE", "\xff\xff"}},
		{"a 16 KiB ticket", display, []string{"IBMTICKET", ticket}},
	} {
		t.Run(tt.name, func(t *testing.T) {
			t.Parallel()
			p, l := relay(t, pooled)
			got := l.negotiate(tt.terminal, sendAll, is(tt.sent...))
			name := []byte("\x03DEVNAME\x01AB01D")
			rest := bytes.Replace(got, name, nil, 1)
			rest = bytes.Replace(rest, []byte("\x03IBMSENDCONFREC\x01YES"), nil, 1)
			if !bytes.Contains(got, name) || !bytes.Equal(rest, is(tt.sent...)) {
				t.Errorf("the host got %.200q, want DEVNAME beside what was sent", got)
			}
			l.finish()
			p.wait("session.end", 1).want(t, "device", "AB01D", "rule", "pool")
			if log := strings.ToLower(p.log()); strings.Contains(log, "t1ck") || strings.Contains(log, hex.EncodeToString([]byte("t1ck"))) {
				t.Error("the ticket is in the log")
			}
		})
	}
}

func TestHostSeedEscapedOrNot(t *testing.T) {
	t.Parallel()
	for name, send := range map[string]string{
		"escaped": "fffa27010349424d5253454544110200220203445566770003fff0",
		"raw":     "fffa27010349424d525345454411002203445566770003fff0",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p, l := relay(t, "rules: [{name: pc, password: substitute}]")
			got := l.negotiate(display, send, is("USER", "BOB", "IBMSUBSPW", "HUNTER2"))
			var vars decode.Vars
			for token := range new(decode.Scanner).Scan(got) {
				vars, _ = token.Environ()
			}
			seed := vars.Value(decode.VarSeed)
			if len(seed) != 8 {
				t.Fatalf("the host got %q, with no client seed", got)
			}
			want, err := password.Substitute(0, "BOB", "HUNTER2", [8]byte(testkit.Hex("1100220344556677")), [8]byte(seed))
			if err != nil || !bytes.Equal(vars.Value(decode.VarPassword), want) {
				t.Errorf("the host got %q, want the substitute %q (error %v)", got, want, err)
			}
			l.finish()
			p.wait("session.end", 1)
			if log := p.log(); strings.Contains(log+string(got), "HUNTER2") || strings.Contains(strings.ToLower(log), hex.EncodeToString(want)) {
				t.Error("the password got out")
			}
		})
	}
}

func TestTerminalTypeInTwoSegments(t *testing.T) {
	t.Parallel()
	p, l := relay(t, "")
	l.pass("H fffd18", "C fffb18", "H fffa1801fff0", "C fffa1800", "C 49424d2d333437372d4643fff0")
	l.finish()
	p.wait("session.end", 1).want(t, "terminal", "IBM-3477-FC")
}

func TestStartupFailureWithABlankName(t *testing.T) {
	t.Parallel()
	p, l := relay(t, "")
	l.negotiate(display, sendAll, is("DEVNAME", "DSP01", "IBMSENDCONFREC", "YES"))
	l.pass("H 004912a090000560060020c0003d0000 f8f9f0f2 e2e8e24040404040" + strings.Repeat("40", 10) + strings.Repeat("00", 35) + "ffef")
	e := p.wait("startup", 1)
	e.want(t, "code", "8902", "system", "SYS", "device", "")
	e.mentions(t, "device not available")
}

// Each case runs in a session that the proxy left alone and in one that it renamed.
func TestAwkwardRecordsPassAndDecode(t *testing.T) {
	t.Parallel()
	const (
		more  = "12a0 0101 0a 0000 01 000000000000"
		end   = "H 001012a001010a080001000000000000ffef"
		wipe  = "H 001012a001010a180002000000000000ffef"
		reply = "C 000a12a0010204000001ffef"
	)
	for _, tt := range []struct {
		name, terminal string
		trace          []string
		want           string // the lengths of the printer records, then the jobs
	}{
		{"255 bytes", printer, []string{"H 00ffff" + more + strings.Repeat("40", 239) + "ffef", end}, "255 16 complete"},
		{"1023 bytes", printer, []string{"H 03ffff" + more + strings.Repeat("40", 1007) + "ffef", end}, "1023 16 complete"},
		{"ending in FF", printer, []string{"H 0011" + more + "ffffffef"}, "17 interrupted"},
		{"NOP inside", printer, []string{"C 000a12a0 fff1 010204000001ffef"}, "10"},
		{"a clear after the end", printer, []string{"H 0011" + more + "c1 ffef", reply, end, reply, wipe}, "17 10 16 10 16 complete"},
		{"a transparent block across two", printer, []string{"H 0013" + more + "03041b ffef", "H 0013" + more + "45ffff0c ffef", end}, "19 19 16 complete"},
		{"TIMING-MARK twice", display, []string{"C fffd06", "C fffd06", "H fffd06", "H fffd06", "C fffc06"}, ""},
		{"an unknown command", display, []string{"H 001112a000000400000304030000000000ffef", "H 000a12a0000004000001ffef"}, ""},
	} {
		for name, rules := range map[string]string{"untouched": "", "renamed": pooled} {
			t.Run(tt.name+"/"+name, func(t *testing.T) {
				t.Parallel()
				p, l := relay(t, rules)
				l.negotiate(tt.terminal, sendAll, is())
				if tt.terminal == printer {
					started := decode.Startup{Code: decode.CodeStarted, System: "SYS", Device: "AB01D"}
					l.pass(fmt.Sprintf("H %x", started.Append(nil)))
				}
				l.pass(tt.trace...)
				l.finish()
				p.wait("session.end", 1)

				var got []string
				for _, e := range p.events("printer.record") {
					got = append(got, e.get("length"))
				}
				for _, e := range p.events("printer.job") {
					got = append(got, e.get("status"))
				}
				if faults := p.events("decode.error"); strings.Join(got, " ") != tt.want || len(faults) > 0 {
					t.Errorf("logged %q and faults %s, want %q", got, faults, tt.want)
				}
			})
		}
	}
}

func TestOtherTerminalsPassADisplayRule(t *testing.T) {
	t.Parallel()
	for terminal, trace := range map[string][]string{
		"IBM-3278-2-E": {"H f5c3 114040 c8c9 ffef", "C 7d4040 ffef", "H f1c2 ffff ffef"},
		"VT220":        {"H 1b5b324a 6c6f67696e3a", "C 61", "H 61", "C 0d00"},
	} {
		t.Run(terminal, func(t *testing.T) {
			t.Parallel()
			p, l := relay(t, "rules: [{name: displays, match: {kind: display}, device: DSP01}]")
			if got := l.negotiate(terminal, sendAll, is("SITE", "x")); !bytes.Equal(got, is("SITE", "x")) {
				t.Errorf("the host got %q", got)
			}
			l.pass(trace...)
			l.finish()
			p.wait("session.end", 1).want(t, "terminal", terminal, "rule", "")
			if faults := p.events("decode.error"); len(faults) > 2 {
				t.Errorf("got %s, want at most one fault for each side", faults)
			}
		})
	}
}

func TestGatewayThatTakesNoVariables(t *testing.T) {
	t.Parallel()
	p, l := relay(t, pooled)
	l.pass("H fffd18", "C fffb18", "H fffa1801fff0")
	l.client.send(terminalIs(display))
	l.host.expect(terminalIs(display))
	l.host.send(testkit.Hex("fffd19 fffb19 fffd00 fffb00"))
	l.client.readThrough(testkit.Hex("fffb00"))
	l.client.send(testkit.Hex("fffb19 fffd19 fffb00 fffd00"))
	l.client.readThrough(testkit.Hex(inEBCDIC(t, "does not take NEW-ENVIRON")))
	l.client.Close()
	p.wait("session.end", 1).want(t, "outcome", "refused")
}

func TestDemoRefusesFlagsThatDoNotGoTogether(t *testing.T) {
	t.Parallel()
	for flags, want := range map[string]string{
		"--serve --host-only":      "either --serve or --host-only",
		"--listen 127.0.0.1:0":     "--listen goes with",
		"--host-only --no-browser": "go with --serve",
	} {
		if got := run(t, t.TempDir(), strings.Fields("demo "+flags)...); got.code != 2 || !strings.Contains(got.stderr, want) {
			t.Errorf("demo %s gave %+v, want status 2 and %q", flags, got, want)
		}
	}
}

func TestDemoTellsOtherTerminals(t *testing.T) {
	t.Parallel()
	addr := await(t, background(t, binary, "demo", "--serve", "--listen", "127.0.0.1:0"), `127\.0\.0\.1 port (\d+)`)
	for _, terminal := range []string{"VT100", "IBM-3278-2"} {
		client := call(t, "127.0.0.1:"+addr)
		client.readThrough(testkit.Hex("fffd18"))
		client.send(testkit.Hex("fffc27 fffb18"))
		for range 2 { // a type that is repeated is the last
			client.readThrough(testkit.Hex("fffa1801fff0"))
			client.send(terminalIs(terminal))
		}
		client.readThrough([]byte("speaks only 5250"))
	}
}
