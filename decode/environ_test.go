package decode_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// clients holds the IS of each known emulator, with what it should read as.
var clients = []struct{ name, body, want string }{
	{"tn5250: all VAR, and a password with no seed",
		"<VAR>TERM<VALUE>IBM-3179-2<VAR>DEVNAME<VALUE>DSP01<VAR>USER<VALUE>BOB<VAR>IBMSUBSPW<VALUE>hunter2",
		"TERM=IBM-3179-2 DEVNAME=DSP01 USER=BOB IBMSUBSPW=clear"},
	{"lp5250d",
		"<VAR>TERM<VALUE>IBM-3812-1<VAR>IBMFONT<VALUE>12<VAR>IBMTRANSFORM<VALUE>1<VAR>IBMMFRTYPMDL<VALUE>*HP4",
		"TERM=IBM-3812-1 IBMFONT=12 IBMTRANSFORM=1 IBMMFRTYPMDL=*HP4"},
	{"tn5250j: one ESC before eight zeros",
		"<USERVAR>KBDTYPE<VALUE>BRB<USERVAR>CODEPAGE<VALUE>37<USERVAR>CHARSET<VALUE>697<USERVAR>DEVNAME<VALUE>DSP01<VAR>USER<VALUE>BOB" +
			"<USERVAR>IBMRSEED<VALUE><ESC>\x00\x00\x00\x00\x00\x00\x00\x00<USERVAR>IBMSUBSPW<VALUE>hunter2<USERVAR>IBMCURLIB<VALUE>LIB",
		"KBDTYPE=BRB CODEPAGE=37 CHARSET=697 DEVNAME=DSP01 USER=BOB IBMRSEED=00 IBMSUBSPW=clear IBMCURLIB=LIB"},
	{"xtn5250", "<USERVAR>DEVNAME<VALUE>DSP01", "DEVNAME=DSP01"},
	{"ACS display: the seed echoed, and an empty name",
		"<USERVAR>IBMRSEED\x7e\xa5\xdf\xdd\xfd\x30\x04\x04<VAR><USERVAR>DEVNAME<VALUE><USERVAR>KBDTYPE<VALUE>   <USERVAR>IBMSENDCONFREC<VALUE>YES",
		"IBMRSEED=echo of the host's seed DEVNAME= KBDTYPE=    IBMSENDCONFREC=YES"},
	{"ACS sign-on in clear: two empty seeds",
		"<USERVAR>IBMRSEED<VALUE><VAR>USER<VALUE>BOB<USERVAR>IBMSUBSPW<VALUE>hunter2x<USERVAR>IBMRSEED<VALUE>",
		"IBMRSEED= USER=BOB IBMSUBSPW=clear"},
	{"ACS sign-on with SHA-1: the seed twice",
		"<USERVAR>IBMRSEED<VALUE>ABCDEFGH<USERVAR>IBMSUBSPW<VALUE>hunter2<ESC>\x00hunter2<ESC>\x03hunt<USERVAR>IBMRSEED<VALUE>ABCDEFGH",
		"IBMRSEED=4142434445464748 IBMSUBSPW=sha1"},
	{"ACS sign-on at level 4",
		"<USERVAR>IBMRSEED<VALUE>ABCDEFGH<USERVAR>IBMSUBSPW<VALUE>" + strings.Repeat("hunter2x", 8),
		"IBMRSEED=4142434445464748 IBMSUBSPW=pbkdf2"},
	{"ACS with no substitute to send",
		"<USERVAR>IBMRSEED<VALUE>ABCDEFGH<USERVAR>IBMSUBSPW<VALUE>",
		"IBMRSEED=4142434445464748 IBMSUBSPW="},
	{"ACS printer",
		"<USERVAR>IBMMSGQLIB<VALUE>*LIBL<USERVAR>IBMFORMFEED<VALUE><USERVAR>IBMBUFFERSIZE<VALUE>768" +
			"<USERVAR>IBMPPRSRC1<VALUE><ESC>\x00<USERVAR>IBMPPRSRC2<VALUE>\x04",
		"IBMMSGQLIB=*LIBL IBMFORMFEED= IBMBUFFERSIZE=768 IBMPPRSRC1=*MFRTYPMDL IBMPPRSRC2=*A4"},
	{"a paper source that is not escaped", "<USERVAR>IBMPPRSRC1<VALUE>\x01", "IBMPPRSRC1=*LETTER"},
	{"a substitute that is not escaped",
		"<USERVAR>IBMRSEED<VALUE>ABCDEFGH<USERVAR>IBMSUBSPW<VALUE>x\x00hunter<USERVAR>IBMIMENU<VALUE>MAIN",
		"IBMRSEED=4142434445464748 IBMSUBSPW=substitute IBMIMENU=MAIN"},
	{"a password under a name in lower case", "<VAR>ibmsubspw<VALUE>hunter2", "IBMSUBSPW=clear"},
	{"control characters", "<USERVAR>NOTE<VALUE>a\r\n\x1b\xe9", `NOTE=a\x0D\x0A\x1B\xE9`},
}

func TestClients(t *testing.T) {
	for _, c := range clients {
		t.Run(c.name, func(t *testing.T) {
			wantLines(t, playEveryWay(t, testkit.Steps(t, is(c.body))).lines, "environ "+c.want)

			vars := decode.ParseVars(wire(c.body))
			if got := vars.Append(nil); !bytes.Equal(got, wire(c.body)) {
				t.Errorf("written back as %q", got)
			}
			for _, v := range vars {
				if strings.Contains(strings.ToLower(v.Name+string(v.Value)), "hunter") && !v.Secret() {
					t.Errorf("%q=%q is not marked secret", v.Name, v.Value)
				}
			}
		})
	}
}

func TestNewVarsAreEscaped(t *testing.T) {
	vars := decode.Vars{{Name: "USER", Value: []byte("A")}, {Name: "X", Value: []byte{0, 1, 2, 3, 4, 0xFF}}, {Name: "Y"}}
	got := decode.AppendSubnegotiation(nil, decode.OptionNewEnviron, decode.IS, vars.Append(nil))
	if want := testkit.Hex("fffa2700 00555345520141 035801 0200 0201 0202 0203 04 ffff 0359 fff0"); !bytes.Equal(got, want) {
		t.Errorf("got  %x\nwant %x", got, want)
	}
}

func TestDescribeIsBounded(t *testing.T) {
	var body strings.Builder
	for i := range 500 {
		fmt.Fprintf(&body, "<USERVAR>V%d<VALUE>%s", i, strings.Repeat("x", 1000))
	}
	if n := len(settings(decode.ParseVars(wire(body.String())).Describe())); n > 32<<10 {
		t.Errorf("%d bytes of variables were described in %d", body.Len(), n)
	}
}

func TestVariableValues(t *testing.T) {
	for _, tt := range []struct{ name, text, wire, mistake string }{
		{"ibmcurlib", " whlib ", "WHLIB", ""},
		{"IBMCURLIB", "ELEVENCHARS", "", "at most 10"},
		{"DEVNAME", "1ST", "", "starts with"},
		{"DEVNAME", "A-B", "", "'-'"},
		{"DEVNAME", "", "", "empty"},
		{"IBMMSGQLIB", "*libl", "*LIBL", ""},
		{"IBMMSGQLIB", "*ALL", "", "*LIBL, *CURLIB"},
		{"CODEPAGE", "037", "37", ""},
		{"CODEPAGE", "65536", "", "1 to 65535"},
		{"KBDTYPE", "usb", "USB", ""},
		{"KBDTYPE", "U1B", "", "three letters"},
		{"IBMPPRSRC1", "a4", "\x04", ""},
		{"IBMENVELOPE", "*NONE", "\xFF", ""},
		{"IBMENVELOPE", "*A4", "", "*MONARCH"},
		{"IBMTRANSFORM", "yes", "1", ""},
		{"IBMIGCFEAT", "2424j0", "2424J0", ""},
		{"IBMIGCFEAT", "2424X0", "", "2424K0"},
		{"IBMMFRTYPMDL", "*hp4", "*HP4", ""},
		{"IBMMFRTYPMDL", "HP4", "", "*HP4"},
		{"IBMSUBSPW", "x", "", "binary"},
		{"SITE", "Dock 4", "Dock 4", ""},
		{"SITE", "a\nb", "", "printable"},
	} {
		v, _ := decode.LookupVariable(tt.name)
		got, err := v.Parse(tt.text)
		if string(got) != tt.wire || (err != nil) != (tt.mistake != "") || err != nil && !strings.Contains(err.Error(), tt.mistake) {
			t.Errorf("%+v: got %q, %v", tt, got, err)
		}
	}
}

func TestVariableKinds(t *testing.T) {
	for name, want := range map[string][3]bool{
		"DEVNAME":        {true, true, true},
		"SITE":           {true, true, true},
		"KBDTYPE":        {true, false, true},
		"IBMSENDCONFREC": {true, false, false},
		"IBMFONT":        {false, true, false},
	} {
		v, _ := decode.LookupVariable(name)
		if got := [3]bool{v.AppliesTo(decode.Display), v.AppliesTo(decode.Printer), v.AppliesTo(decode.Other)}; got != want {
			t.Errorf("%s for display, printer and other: got %v, want %v", name, got, want)
		}
	}
}
