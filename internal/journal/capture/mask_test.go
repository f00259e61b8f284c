package capture

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

const (
	secret  = "\xe2\xc5\xc3\xd9\xc5\xe3\xf4\xf2" // SECRET42 in EBCDIC
	opening = "\xff\xfa\x18\x00IBM-3179-2\xff\xf0\xff\xfb\x19"
	is      = "\xff\xfa\x27\x00"
	se      = "\xff\xf0"
)

// through masks one side's bytes, fed in pieces of a size.
func through(masking bool, from decode.Side, before, input string, size int) string {
	var out []byte
	m := newMasker(masking, new(decode.Doubts), func(_ decode.Side, p []byte) { out = append(out, p...) })
	m.feed(decode.Client, []byte(before))
	out = nil
	for piece := range slices.Chunk([]byte(input), size) {
		m.feed(from, piece)
	}
	m.end(from)
	return string(out)
}

func record(flow uint16, opcode byte, data string) string {
	return string((&decode.Record{Flow: flow, Opcode: opcode, Data: []byte(data)}).Append(nil))
}

func TestSecretsAreMasked(t *testing.T) {
	reply := record(0, decode.OpPutGet, "\x07\x35\xf1\x11\x07\x35"+secret)
	restore := record(0, decode.OpRestoreScreen, "\x04\x12"+secret)
	for _, tt := range []struct {
		name          string
		from          decode.Side
		before, input string
	}{
		{"password", decode.Client, "", is + "\x03IBMSUBSPW\x01SECRET42" + se},
		{"lower case VAR in an INFO", decode.Client, "", "\xff\xfa\x27\x02\x00ibmsubspw\x01SECRET42" + se},
		{"ticket", decode.Client, "", is + "\x03IBMTICKET\x01SECRET42" + se},
		{"unescaped", decode.Client, "", is + "\x03IBMSUBSPW\x01x\x00SECRET42\x03\x99\x01SECRET42" + se},
		{"old option", decode.Client, "", "\xff\xfa\x24\x00\x03IBMSUBSPW\x01SECRET42" + se},
		{"old option, swapped", decode.Client, "", "\xff\xfa\x24\x00\x03IBMSUBSPW\x00SECRET42\x01USER\x00BOB" + se},
		{"old option, swapped VAR", decode.Client, "", "\xff\xfa\x24\x00\x01IBMSUBSPW\x00SECRET42" + se},
		{"no code before the name", decode.Client, "", is + "\x00USER\x01BOBIBMSUBSPW\x01SECRET42" + se},
		{"wrong verb", decode.Client, "", "\xff\xfa\x27\x01\x03IBMSUBSPW\x01SECRET42" + se},
		{"unfinished IS", decode.Client, "", is + "\x03IBMSUBSPW\x01SECRET42"},
		{"IS that swallows a record", decode.Client, opening, is + "\x00USER\x01BOB" + reply + se},
		{"type that swallows an IS", decode.Client, "", "\xff\xfa\x18\x00VT" + is + "\x03IBMSUBSPW\x01SECRET42" + se},
		{"oversized", decode.Client, "", is + "\x03IBMTICKET\x01" + strings.Repeat("SECRET42", 9000) + se},
		{"unknown option", decode.Client, "", "\xff\xfa\x25\x00SECRET42" + se},
		{"not 5250", decode.Client, "", "SECRET42\r\n"},
		{"3270", decode.Client, "\xff\xfb\x19", "\x7d\x40\x40\x11\x40\x40" + secret + "\xff\xef"},
		{"unknown fields", decode.Client, opening, reply},
		{"printer's flow", decode.Client, opening, record(decode.FlowPrinter, 0, secret)},
		{"wrong length", decode.Client, opening, "\x01" + reply[1:]},
		{"unfinished record", decode.Client, opening, reply[:len(reply)-2]},
		{"restore", decode.Host, opening, restore},
		{"restore of the wrong length", decode.Host, opening, "\x01" + restore[1:]},
		{"restore cut by EOR", decode.Host, opening, restore[:12] + "\xff\xef" + restore[12:]},
		{"restore cut by SB", decode.Host, opening, restore[:12] + "\xff\xfa\x00" + secret + se},
	} {
		for _, size := range []int{1, 7, 1 << 20} {
			if got := through(true, tt.from, tt.before, tt.input, size); got == "" || strings.Contains(got, "CRET") || strings.Contains(got, secret[2:6]) {
				t.Errorf("%s in pieces of %d: masked to %.200q", tt.name, size, got)
			}
			if got := through(false, tt.from, tt.before, tt.input, size); !strings.Contains(got, "SECRET42") && !strings.Contains(got, secret) {
				t.Errorf("%s in pieces of %d: with masking off, got %.200q", tt.name, size, got)
			}
		}
	}
}

func TestWhatIsNotSecretKeepsItsBytes(t *testing.T) {
	printer := strings.Replace(opening, "3179-2", "3812-1", 1)
	for _, tt := range []struct {
		from          decode.Side
		before, input string
	}{
		{decode.Client, "", opening + is + "\x00USER\x01BOB\x03IBMSUBSPW\x01\x03OWN\x01x\x03IBMENVELOPE\x01\xff\xff" + se},
		{decode.Client, printer, record(0x0012, decode.OpPrint, "")},
		{decode.Host, printer, record(0x0101, decode.OpPrint, secret+"\xff")},
		{decode.Host, opening, record(0, decode.OpOutputOnly, "\x04\x40\x04\x11\x00\x00\x11\x01\x02"+secret)},
		{decode.Host, "", "login: "},
	} {
		for _, size := range []int{1, 1 << 20} {
			if got := through(true, tt.from, tt.before, tt.input, size); got != tt.input {
				t.Errorf("%q became %q", tt.input, got)
			}
		}
	}
}

func TestPasswordKeepsItsFormButNotItsLength(t *testing.T) {
	for _, seed := range []string{"", "12345678"} {
		for _, n := range []int{3, 8, 20, 33, 64} {
			vars := decode.Vars{{Name: decode.VarSeed, Value: []byte(seed)}, {Name: decode.VarPassword, Value: bytes.Repeat([]byte("x"), n)}}
			masked := decode.ParseVars(maskVars(vars, decode.OptionNewEnviron))
			if got := string(masked.Value(decode.VarPassword)); masked.Password() != vars.Password() || seed == "" && got != placeholder {
				t.Errorf("a %s password of %d bytes became %q, which is %s", vars.Password(), n, got, masked.Password())
			}
		}
	}
	if got := through(true, decode.Client, "", "abc\r\n", 1); got != placeholder {
		t.Errorf("five keys became %q", got)
	}
}
