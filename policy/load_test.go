package policy

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/google/go-cmp/cmp"
)

// preamble puts the first rule on line 4.
const preamble = "hosts: {prod: {address: 127.0.0.1, password_level: 0}}\nlisteners: {listen: 127.0.0.1:0}\nrules:\n"

func mustParse(tb testing.TB, text string) *Policy {
	tb.Helper()
	p, err := Parse("p.yaml", []byte(text))
	if err != nil {
		tb.Fatal(err)
	}
	return p
}

func problemsOf(text string) Problems {
	p, err := Parse("p.yaml", []byte(text))
	if problems, ok := errors.AsType[Problems](err); ok {
		return problems
	}
	return p.Warnings
}

func TestExampleFile(t *testing.T) {
	p, err := Load("../config.example.yaml")
	if err != nil || len(p.Warnings) > 0 {
		t.Fatalf("got %v, %v", p, err)
	}
	for client, want := range map[string]string{"10.20.0.9": "WH001", "10.30.4.17": "PC004017A", "::1": "TEST01"} {
		f := facts(client)
		r, _ := p.Match(f)
		if pool, err := r.Pool(f); err != nil || pool.Name(0) != want {
			t.Errorf("%s: got %v, %v, want %s", client, pool, err, want)
		}
	}
}

func TestSections(t *testing.T) {
	p, err := Parse(filepath.Join("etc", "p.yaml"), []byte(`
listeners:
  - {listen: ":2323", host: a}
  - {listen: "[::1]:0", host: b, name: six, keepalive: 45s}
hosts:
  a: {address: ibmi.example.com}
  b: {address: "2001:db8::1", password_level: 04, ccsid: 0273}
log: {file: p.log, printer_text: Yes, format: JSON}
`))
	if err != nil {
		t.Fatal(err)
	}
	a := &Host{Name: "a", Address: "ibmi.example.com:23", PasswordLevel: LevelUnknown, CCSID: 37}
	b := &Host{Name: "b", Address: "[2001:db8::1]:23", PasswordLevel: 4, CCSID: 273}
	want := []*Listener{
		{Name: ":2323", Listen: ":2323", Host: a, Hosts: []*Host{a}, KeepAlive: 2 * time.Minute},
		{Name: "six", Listen: "[::1]:0", Host: b, Hosts: []*Host{b}, KeepAlive: 45 * time.Second},
	}
	if diff := cmp.Diff(want, p.Listeners, cmp.AllowUnexported(Listener{})); diff != "" {
		t.Error(diff)
	}
	if want := (Log{File: filepath.Join("etc", "p.log"), PrinterText: true, Format: "json"}); p.Log != want {
		t.Errorf("log = %+v", p.Log)
	}
}

func TestActions(t *testing.T) {
	p := mustParse(t, preamble+`
- match: {user: a}
  set: &vars {kbdtype: usb, codepage: 037, ibmcurlib: "{user}lib", ibmenvelope: "*none", site: "at {ip}", ibmimenu: null}
  remove: ibmprogram
  password: Strip
- {match: {user: b}, default: *vars}
- {match: {user: c}, deny: true}
- {match: {user: d}, deny: false}
`)
	r := p.Rules[0]
	f := facts("::ffff:10.1.2.3")
	f.User = "bob"
	var got []string
	for _, a := range p.Rules[1].Default {
		value, err := a.Value(f)
		if err != nil {
			t.Fatal(err)
		}
		got = append(got, a.Name+"="+string(value))
	}
	want := []string{"KBDTYPE=USB", "CODEPAGE=37", "IBMCURLIB=BOBLIB", "IBMENVELOPE=\xff", "SITE=at 10.1.2.3", "IBMIMENU=NULL"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if r.Name != "rule 1" || r.Password != PasswordStrip || !slices.Equal(r.Remove, []string{"IBMPROGRAM"}) {
		t.Errorf("rule = %+v", r)
	}
	for user, want := range map[string]string{"": "the emulator sent none", "LONGERNAME": "13 characters"} {
		if _, err := r.Set[2].Value(Facts{User: user}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("user %q: got %v, want %q", user, err, want)
		}
	}
	for i, r := range append(p.Rules, nil) {
		if want := i >= 3; r.Passive() != want {
			t.Errorf("rule %d: Passive() = %t", i+1, !want)
		}
	}
}

func TestProblems(t *testing.T) {
	const host, listener = "hosts: {a: {address: h}}\n", "\nlisteners: {listen: ':1'}"
	tests := []struct{ text, place, message string }{
		{"", "", "the file is empty"},
		{"# hosts:\n", "", "the file is empty"},
		{"hello", "1:1", "key: value"},
		{host, "1:1", `has no "listeners"`},
		{"hosts:" + listener, "1:7", "hosts is empty"},
		{"hosts: {a: {addrss: h}}" + listener, "1:13", `did you mean "address"?`},
		{"hosts: {a: {address: 'h:99999'}}" + listener, "1:22", "port from 1 to 65535"},
		{"hosts: {a: {address: 10.0.0.256}}" + listener, "1:22", "not a host's address"},
		{"hosts: {a: {address: h, ccsid: 1252}}" + listener, "1:32", "use 37, "},
		{"hosts: {a: {address: h, password_level: 5}}" + listener, "1:41", "from 0 to 4"},
		{"hosts: {a: {address: h}, b: {address: h}}" + listener, "2:12", "leads to: a or b"},
		{host + "listeners: {listen: 2323}", "2:21", `":2323" for every interface`},
		{host + "listeners: {listen: ':1', host: b}", "2:33", `no host "b"`},
		{host + "listeners: {listen: ':1', keepalive: 60}", "2:38", "with its unit"},
		{host + "listeners: [{listen: ':1'}, {listen: ':1'}]", "2:30", "already has :1"},
		{host + "listeners: {listen: 'h:23'}", "2:13", "connect to itself"},
		{host + listener + "\nrules: {password: substitute}", "4:19", `password_level on host "a"`},
		{preamble + "log: {format: xml}", "4:15", "auto, json or text"},
		{preamble + "rules:", "4:1", "already given on line 3"},
		{preamble + "---\nlog: {}", "5:1", "second YAML document"},
		{"```yaml\n" + preamble, "1:1", "code fence"},
		{preamble + "-", "4:2", "the rule is empty"},
		{preamble + "- match:\n  deny: no way", "4:9", "match is empty"},
		{preamble + "- match: {client: []}", "4:19", "the list is empty"},
		{preamble + "- match: {client: 10.1.*}", "4:19", "10.1.0.0/16"},
		{preamble + "- match: {client: 10.0.0.9-10.0.0.1}", "4:19", "backwards"},
		{preamble + "- match: {client: '10.0.0.9-::1'}", "4:19", "mixes"},
		{preamble + "- match: {kind: scanner}", "4:17", "display, printer or other"},
		{preamble + "- match: {user: 'A, B'}", "4:17", "as a list"},
		{preamble + "- match: {user: “A”}", "4:17", "outside ASCII"},
		{preamble + "- device: WAREHOUSE{01..20}", "4:11", "11 characters"},
		{preamble + "- device: WAREHOUSES{user}", "4:11", "no session can"},
		{preamble + "- device: '{ip4}A'", "4:11", "starts with"},
		{preamble + "- device: A{usr}", "4:11", `did you mean "user"?`},
		{preamble + "- device: A{9..1}", "4:11", "write {1..9}"},
		{preamble + "- device: A{1..Z}", "4:11", "two numbers or two letters"},
		{preamble + "- device: A{1..9", "4:11", "never closed"},
		{preamble + "- device: A{user:0}", "4:11", "{user:-6}"},
		{preamble + "- device: A{0..9999}{0..9999}", "4:11", "more than 1000000"},
		{preamble + "- device: #DEV", "4:10", "starts with # needs quotes"},
		{preamble + "- device: @DEV", "4:11", "leading @"},
		{preamble + "- device: {user}", "4:11", "in quotes"},
		{preamble + "- device: {user}X", "4:11", "in quotes"},
		{preamble + "- device: {user:6}{1..9}", "4:11", "in quotes"},
		{preamble + "- device: [A{1..9}, B{1..9}]", "4:13", "in quotes"},
		{preamble + "- device: [\n    A{1..9},\n  ]", "5:6", "in quotes"},
		{preamble + "- set: {IBMMSGQLIB: *LIBL}", "4:21", "leading *"},
		{preamble + "- match:\n    user: *", "5:11", "leading *"},
		{preamble + "- deny: !Stop now", "4:9", "leading !"},
		{preamble + "- set: {KBDTYPE: GERMAN}", "4:18", "bad value for KBDTYPE"},
		{preamble + "- set: {IBMCURLIB: 'L{1..2}'}", "4:20", "range belongs"},
		{preamble + "- set: {devname: A}", "4:9", `"device" key`},
		{preamble + "- {set: {USER: A}, remove: user}", "4:28", "already sets"},
		{preamble + "- {device: A, remove: DEVNAME}", "4:15", "removes DEVNAME"},
		{preamble + "- remove: IBMRSEED", "4:11", "password: strip"},
		{preamble + "- {name: a, match: {user: A}}\n- name: a", "5:3", "also named"},

		{preamble + "- set: {CODEPAGE: 37}", "4:9: warning", "without KBDTYPE"},
		{preamble + "- set: {CURLIB: A}", "4:9: warning", "did you mean IBMCURLIB?"},
		{preamble + "- {match: {kind: printer}, set: {KBDTYPE: USB}}", "4:34: warning", "never sent"},
		{preamble + "- {deny: true, device: A}", "4:3: warning", "do nothing"},
		{preamble + "- match: {client: 10.1.2.3/16}", "4:19: warning", "all of 10.1.0.0/16"},
		{preamble + "- match: {kind: printer, terminal: IBM-3179-2}", "4:3: warning", "can never match"},
		{preamble + "- deny: true\n- device: A", "5:3: warning", `"rule 1" on line 4`},
		{preamble + "- match: {kind: printer}\n- match: {terminal: IBM-3812-1}", "5:3: warning", "can never match"},
		{preamble + "- match: {client: 10.0.0.0/8, user: P*}\n- match: {client: 10.1.0.0/16, user: pick*}", "5:3: warning", "can never match"},
	}
	for _, tt := range tests {
		prefix := strings.TrimSuffix("p.yaml:"+tt.place, ":") + ": "
		got := problemsOf(tt.text)
		if len(got) != 1 || !strings.HasPrefix(got.Error(), prefix) || !strings.Contains(got.Error(), tt.message) ||
			got[0].Warning != strings.HasSuffix(tt.place, "warning") {
			t.Errorf("%q\n got: %v\nwant: %s... %s", strings.TrimPrefix(tt.text, preamble), got, prefix, tt.message)
		}
	}
}

func TestNoFalseWarnings(t *testing.T) {
	for _, rules := range []string{
		"- match: {client: 10.1.0.0/16}\n- match: {client: 10.0.0.0/8}",
		"- match: {client: 0.0.0.0/0}\n- deny: true",
		"- match: {user: 'A?'}\n- match: {user: 'A*'}",
		"- match: {user: A}\n- match: {user: [A, B]}",
		"- match: {kind: display}\n- match: {terminal: 'IBM-*'}",
		"- {set: {CODEPAGE: 37, SITE: x}, default: {KBDTYPE: USB}}",
	} {
		if got := problemsOf(preamble + rules); len(got) > 0 {
			t.Errorf("%q: %v", rules, got)
		}
	}
}

func TestEveryMistakeAtOnce(t *testing.T) {
	var got []string
	for _, p := range problemsOf(preamble + `- devise: A
- set: {IBMMSGQLIB: *LIBL, IBMWSCSTLIB: *LIBL, IBMFONT: big}
- device: {user}X
- device: @TOOLONGANAME
`) {
		got = append(got, fmt.Sprintf("%d:%d", p.Line, p.Column))
	}
	if diff := cmp.Diff([]string{"4:3", "5:21", "5:41", "5:57", "6:11", "7:11", "7:11"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestSecretsAreNotEchoed(t *testing.T) {
	for _, rule := range []string{
		"set: {IBMSUBSPW: hunter2}", "default: {ibmrseed: hunter2}", "set: {IBMTICKET: '{hunter2}'}",
		"set: {IBMSUBSPW: *hunter2}", "set: {IBMSUBSPW: @hunter2}", "set: {IBMSUBSPW=hunter2}",
		"set: {IBMSUBSPW:hunter2}", "set: IBMSUBSPW=hunter2", "set: {IBMSUBSPW: my,hunter2}",
		"password: hunter2", "{password:hunter2}",
	} {
		got := problemsOf(preamble + "- " + rule)
		if !got.failed() || strings.Contains(strings.ToLower(got.Error()), "hunter") {
			t.Errorf("%s: %v", rule, got)
		}
	}
}

func TestSavedOnWindows(t *testing.T) {
	text := strings.ReplaceAll(preamble, "\n", "\r\n") + "-\xa0deny: B\xfcro anrufen\r\n"
	wide := []byte{0xff, 0xfe}
	for _, b := range []byte(text) {
		wide = append(wide, b, 0)
	}
	for _, data := range []string{text, string(wide)} {
		if got := mustParse(t, data).Rules[0].Deny; got != "Büro anrufen" {
			t.Errorf("got %q", got)
		}
	}
}

func TestDirect(t *testing.T) {
	p, err := Direct("127.0.0.1:0", "[::1]")
	if err != nil {
		t.Fatal(err)
	}
	h := &Host{Name: "[::1]:23", Address: "[::1]:23", PasswordLevel: LevelUnknown, CCSID: 37}
	want := []*Listener{{Name: "127.0.0.1:0", Listen: "127.0.0.1:0", Host: h, Hosts: []*Host{h}, KeepAlive: 2 * time.Minute}}
	if diff := cmp.Diff(want, p.Listeners, cmp.AllowUnexported(Listener{})); diff != "" {
		t.Error(diff)
	}
	for _, bad := range [][2]string{{"", "h"}, {":1", ""}, {":1", "telnet://h"}, {"h:23", "h"}} {
		if _, err := Direct(bad[0], bad[1]); err == nil {
			t.Errorf("Direct(%q) succeeded", bad)
		}
	}
}

func FuzzParse(f *testing.F) {
	example, err := os.ReadFile("../config.example.yaml")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(example)
	f.Add([]byte(preamble + "- &a {device: [{user}X, *a], set: {A: *LIBL}}"))
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := Parse("p.yaml", data)
		if problems, ok := errors.AsType[Problems](err); ok {
			for _, problem := range problems {
				if strings.ContainsFunc(problem.Message, unicode.IsControl) {
					t.Fatalf("control character in %q", problem.Message)
				}
			}
			return
		}
		if len(p.Listeners) == 0 {
			t.Fatal("a policy with no listener")
		}
		for _, ln := range p.Listeners {
			if ln.Listen == "" || ln.Host == nil || ln.Host.Address == "" {
				t.Fatalf("incomplete listener %+v", ln)
			}
		}
	})
}
