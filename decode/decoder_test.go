package decode_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

const (
	askDevice = "H fffa2701 03 4445564e414d45 fff0"
	invite    = "H 000a 12a0 0000 04 0000 01 ffef"
	printData = "H 0012 12a0 0101 0a 1000 01 000000000000 c1c2 ffef"
	printEnd  = "H 0010 12a0 0101 0a 0800 01 000000000000 ffef"
	printWipe = "H 0010 12a0 0101 0a 1800 02 000000000000 ffef"

	invited   = "display.record host 10 invite []"
	printed   = "printer.record host 18 print [first-of-chain]"
	ended     = "printer.record host 16 print [last-of-chain]"
	wiped     = "printer.record host 16 clear-print-buffers [first-of-chain last-of-chain]"
	notRecord = "decode.error host: not a 5250 record"
)

func TestEvents(t *testing.T) {
	type lines = []string
	for _, tt := range []struct {
		name        string
		trace, want lines
	}{
		{"an escaped seed",
			lines{"H fffa27010349424d5253454544110200220203445566770003fff0"},
			lines{"environ.request [IBMRSEED] seed 1100220344556677"}},
		{"a seed that is not escaped",
			lines{"H fffa27010349424d525345454411002203445566770003fff0"},
			lines{"environ.request [IBMRSEED] seed 1100220344556677"}},
		{"a seed with IAC, and a name after it",
			lines{"H fffa2701 0349424d5253454544 11ffff223344556677 0349424d535542535057 0300 fff0"},
			lines{"environ.request [IBMRSEED IBMSUBSPW] seed 11ff223344556677"}},
		{"a seed that is too short",
			lines{"H fffa2701 0349424d5253454544 0003 fff0"},
			lines{"environ.request [IBMRSEED]"}},
		{"an empty IS", lines{"C fffa2700fff0"}, lines{"environ "}},
		{"a value of FF", lines{"C fffa27000349424d454e56454c4f504501fffffff0"}, lines{"environ IBMENVELOPE=*NONE"}},
		{"INFO, and the old ENVIRON option",
			lines{"C fffa2702 00 55534552 01 41 fff0", "C fffa2400 00 55534552 01 42 fff0"},
			lines{"environ USER=A", "environ USER=B"}},
		{"a terminal type in two segments",
			lines{"C fffa1800", "C 49424d2d333437372d4643fff0"},
			lines{"terminal IBM-3477-FC"}},
		{"a terminal type with an escape sequence", lines{terminal("vt\x1b[2J")}, lines{`terminal VT\X1B[2J`}},
		{"TIMING-MARK twice",
			lines{"C fffd06", "C fffd06"},
			lines{"telnet client DO TIMING-MARK", "telnet client DO TIMING-MARK"}},
		{"unknown commands and options",
			lines{"H ff01 fffb63 fffa63 0102 fff0"},
			lines{"telnet host command 1", "telnet host WILL option 99", "telnet host SB option 99"}},
		{"NOP inside a record",
			lines{"H 000a 12a0 00 fff1 00 04 0000 01 ffef"},
			lines{"telnet host NOP", invited}},
		{"a record of 255 bytes",
			lines{"H 00ffff 12a0 0000 04 0000 02" + strings.Repeat("40", 245) + "ffef"},
			lines{"display.record host 255 output-only []"}},
		{"a record of 1023 bytes",
			lines{"H 03ffff 12a0 0000 04 0000 02" + strings.Repeat("40", 1013) + "ffef"},
			lines{"display.record host 1023 output-only []"}},
		{"a record that ends in FF, and one with FF EF in its data",
			lines{"H 000b 12a0 0000 04 0000 02 ffffffef", "H 000c 12a0 0000 04 0000 02 ffffef ffef"},
			lines{"display.record host 11 output-only []", "display.record host 12 output-only []"}},
		{"a display command that is not understood",
			lines{"H 001112a000000400000304030000000000ffef", invite},
			lines{"display.record host 17 put-get []", invited}},
		{"display flags and an unknown opcode",
			lines{"C 000a 12a0 0000 04 4400 00 ffef", "H 000a 12a0 0000 04 0000 7f ffef"},
			lines{"display.record client 10 none [attention system-request]", "display.record host 10 opcode-7F []"}},
		{"a failed startup with a blank name",
			lines{terminal("IBM-3179-2"), startup("8902", "")},
			lines{"terminal IBM-3179-2", `startup 8902 SYS "": device not available`}},
		{"a sign-on code after a ticket",
			lines{startup("0004", "D"), is("<USERVAR>IBMTICKET<VALUE>x"), startup("0004", "D")},
			lines{`startup 0004 SYS "D": wrong password`, "environ IBMTICKET=ticket", `startup 0004 SYS "D": Kerberos principal maps to no profile`}},
		{"collisions, the last with no answer",
			lines{is("<USERVAR>DEVNAME<VALUE>D1"), askDevice, is("<USERVAR>DEVNAME<VALUE>D2"), askDevice},
			lines{"environ DEVNAME=D1", "environ.request [DEVNAME]", `device.collision D1 -> "D2"`, "environ DEVNAME=D2", "environ.request [DEVNAME]", `device.collision D2 -> ""`}},
		{"a first request for DEVNAME is no collision",
			lines{askDevice, is("<USERVAR>DEVNAME<VALUE>D1")},
			lines{"environ.request [DEVNAME]", "environ DEVNAME=D1"}},
		{"a job with a 16-byte end, then a clear",
			lines{printData, printEnd, printWipe},
			lines{printed, ended, `printer.job "" 2 records 2 bytes complete`, wiped}},
		{"a cleared job, then an interrupted one",
			lines{printData, printWipe, printData},
			lines{printed, wiped, `printer.job "" 2 records 2 bytes cleared`, printed, `printer.job "" 1 records 2 bytes interrupted`}},
		{"the reply of lp5250d", lines{"C 000a 12a0 0012 04 0000 01 ffef"}, lines{"printer.record client 10 print-complete []"}},
		{"printer diagnostics",
			lines{
				"C 000f 12a0 1102 09 4000 01 c900030247 ffef",
				"C 000f 12a0 1102 09 4000 01 c90003024f ffef",
				"C 000f 12a0 1102 09 2000 01 c900000002 ffef",
				"C 000e 12a0 1102 08 8000 01 08110200 ffef",
				"C 000e 12a0 1102 04 8000 01 12345678 ffef",
			},
			lines{
				"printer.record client 15 print-complete [intervention-required] C900030247: paper jam",
				"printer.record client 15 print-complete [intervention-required] C90003024F: forms check",
				"printer.record client 15 print-complete [printer-ready] C900000002: printer ready",
				"printer.record client 14 print-complete [error] 08110200: cancel",
				"printer.record client 14 print-complete [error] 12345678: unknown diagnostic code",
			}},
		{"a run of junk is reported once for each side",
			lines{"H 6a756e6b ffef 6a756e6b ffef 6a ffef", "C 6a756e6b ffef", invite},
			lines{notRecord, "decode.error client: not a 5250 record", invited}},
		{"junk is reported again after a good record",
			lines{"H 6a756e6b ffef", invite, "H 6a756e6b ffef 6a756e6b ffef", invite},
			lines{notRecord, invited, notRecord, invited}},
		{"a banner before the negotiation",
			lines{"H 68656c6c6f0d0a fffd19", invite},
			lines{notRecord, "telnet host DO EOR", invited}},
		{"a bare newline before the negotiation",
			lines{"H 0d0a fffd19", invite},
			lines{"telnet host DO EOR", invited}},
		{"a wrong record length",
			lines{"H 000b 12a0 0000 04 0000 01 ffef 000c 12a0 0000 04 0000 01 ffef", invite},
			lines{"decode.error host: record length says 11 bytes, but there are 10", invited}},
		{"a wrong header length",
			lines{"H 000a 12a0 0000 09 0000 01 ffef", invite},
			lines{"decode.error host: header length says 9 bytes, but there are 4", invited}},
		{"a startup record that is cut short",
			lines{"H 000a 12a0 9000 04 0000 00 ffef", invite},
			lines{"decode.error host: the startup record's layout says 62 bytes, but there are 0", invited}},
		{"a record that is too long",
			lines{"H 000a 12a0" + strings.Repeat("40", decode.MaxRecord) + "ffef", invite},
			lines{"decode.error host: record is over 65535 bytes", invited}},
		{"a subnegotiation that is too long",
			lines{is(strings.Repeat("x", decode.MaxSubnegotiation)), terminal("IBM-3179-2")},
			lines{"decode.error client: subnegotiation is over 64 KiB", "terminal IBM-3179-2"}},
		{"a 16 KiB ticket with every byte escaped",
			lines{is("<USERVAR>IBMTICKET<VALUE>" + strings.Repeat("<ESC>\x03\xff\xff", 8<<10) + "<USERVAR>IBMCURLIB<VALUE>LIB")},
			lines{"environ IBMTICKET=ticket IBMCURLIB=LIB"}},
	} {
		t.Run(tt.name, func(t *testing.T) {
			wantLines(t, playEveryWay(t, testkit.Steps(t, tt.trace...)).lines, tt.want...)
		})
	}
}

func TestTransparentBlockAcrossRecords(t *testing.T) {
	tr := playEveryWay(t, testkit.Steps(t,
		"H 0014 12a0 0101 0a 1000 01 000000000000 0304 1b45 ffef",
		"H 0012 12a0 0101 0a 0000 01 000000000000 ffff0c ffef",
	))
	if got, want := strings.Join(tr.data, ""), "03041b45ff0c"; got != want {
		t.Errorf("print data = %s, want %s", got, want)
	}
}

func TestJobEnd(t *testing.T) {
	for name, tt := range map[string]struct {
		record decode.PrinterRecord
		want   decode.JobStatus
	}{
		"the null record":         {decode.PrinterRecord{From: decode.Host, Opcode: decode.OpPrint, Flags: decode.LastOfChain}, decode.JobComplete},
		"the end of a chain":      {decode.PrinterRecord{From: decode.Host, Opcode: decode.OpPrint, Flags: decode.LastOfChain, Data: []byte{0xC1}}, ""},
		"the host clears":         {decode.PrinterRecord{From: decode.Host, Opcode: decode.OpClearBuffers}, decode.JobCleared},
		"the printer has cleared": {decode.PrinterRecord{From: decode.Client, Opcode: decode.OpClearBuffers}, ""},
	} {
		if status, ok := tt.record.JobEnd(); status != tt.want || ok != (tt.want != "") {
			t.Errorf("%s: got %q, %t; want %q", name, status, ok, tt.want)
		}
	}
}

func TestSession(t *testing.T) {
	japanese := is("<USERVAR>CODEPAGE<VALUE>1027<USERVAR>CHARSET<VALUE>1172")
	for _, tt := range []struct {
		name  string
		trace []string
		want  decode.Session
	}{
		{"names as the host compares them",
			[]string{is("<VAR>user<VALUE> bob <VAR>DevName<VALUE>dsp01"), terminal("ibm-3179-2")},
			decode.Session{Terminal: "IBM-3179-2", User: "BOB", Device: "DSP01", Kind: decode.Display}},
		{"the host's name wins", []string{is("<USERVAR>DEVNAME<VALUE>A"), startup("I902", "B")}, decode.Session{Device: "B"}},
		{"unless the startup failed", []string{is("<USERVAR>DEVNAME<VALUE>A"), startup("8925", "B")}, decode.Session{Device: "A"}},
		{"a busy name is no device", []string{is("<USERVAR>DEVNAME<VALUE>A"), startup("8902", "B")}, decode.Session{}},
		{"DBCS type last", []string{japanese, terminal("IBM-5555-C01")}, decode.Session{Terminal: "IBM-5555-C01", Kind: decode.Display, CCSID: 939}},
		{"DBCS type first", []string{terminal("IBM-5553-B01"), japanese}, decode.Session{Terminal: "IBM-5553-B01", Kind: decode.Printer, CCSID: 939}},
		{"an unknown code page", []string{is("<USERVAR>CODEPAGE<VALUE>1252")}, decode.Session{UnknownCodePage: 1252}},
		{"3270", []string{terminal("IBM-3278-2-E")}, decode.Session{Terminal: "IBM-3278-2-E"}},
		{"a display met in mid-session", []string{invite}, decode.Session{Kind: decode.Display}},
		{"a printer met in mid-session", []string{printData}, decode.Session{Kind: decode.Printer}},
	} {
		if got := play(testkit.Steps(t, tt.trace...)).session; got != tt.want {
			t.Errorf("%s: got %+v, want %+v", tt.name, got, tt.want)
		}
	}
}

func TestStartupCodes(t *testing.T) {
	const (
		started  = "I901 I902 I906"
		signOn   = "0001 0002 0003 0004 0005 0006 0008 1000 2000 6000 7000 9000 A000 B000 D000"
		noDevice = "I904 2702 2703 2777 8901 8902 8903 8906 8907 8910 8916 8917 8918 8920 8921 8922 8923 8925 8928 8929 8930 8934 8935 8936 8937 8940"
	)
	unknown := (&decode.Startup{Code: "7777"}).Meaning()
	for _, group := range []string{started, signOn, noDevice} {
		for code := range strings.FieldsSeq(group) {
			s := decode.Startup{Code: code}
			if s.OK() != (group == started) || s.SignOnFailed() != (group == signOn) || s.Meaning() == unknown {
				t.Errorf("%s: OK %t, SignOnFailed %t, %q", code, s.OK(), s.SignOnFailed(), s.Meaning())
			}
		}
	}
}

func TestStartupAsAHostWritesIt(t *testing.T) {
	s := decode.Startup{Code: "I902", System: "ELCRTP06", Device: "DUMMYPRT"}
	want := "004912a090000560060020c0003d0000" + "c9f9f0f2" + "c5d3c3d9e3d7f0f6" + "c4e4d4d4e8d7d9e34040" + strings.Repeat("00", 35) + "ffef"
	if got := fmt.Sprintf("%x", s.Append(nil)); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestDefaultCodePageYieldsToTheConfiguredOne(t *testing.T) {
	for vars, want := range map[string]int{
		"\x03CODEPAGE\x0137":                   273,
		"\x03CODEPAGE\x0137\x03KBDTYPE\x01USB": 37,
		"\x03CODEPAGE\x01500":                  500,
	} {
		s := &decode.Session{CCSID: 273}
		decode.NewDecoder(s, decode.Observers{}).Feed(time.Time{}, decode.Client, decode.AppendSubnegotiation(nil, decode.OptionNewEnviron, decode.IS, []byte(vars)))
		if s.CCSID != want {
			t.Errorf("%q: the session's CCSID is %d, want %d", vars, s.CCSID, want)
		}
	}
}
