package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const testedPolicy = "timezone: America/Chicago\n" + policyHead + `rules:
- {name: clear, match: {password: clear, tls: false}, deny: Not in clear.}
- {name: days, match: {client: 10.1.0.0/16, hours: Mon-Fri 07:00-18:00}, device: "A{1..2}", default: {KBDTYPE: USB, CODEPAGE: 037}, max_sessions: 2}
- {name: nights, match: {client: 10.1.0.0/16}, deny: Closed.}
`

// runOnFile runs test with a file named "in" that holds text.
func runOnFile(t *testing.T, policy, flags, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "in")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	stdout, stderr, err := runOnPolicy(t, testCommand(), policy, "--config p.yaml "+flags+" "+path)
	if err != nil {
		stderr += "failed " + err.Error()
	}
	return strings.ReplaceAll(stdout+stderr, path, "in")
}

func TestCases(t *testing.T) {
	got := runOnFile(t, testedPolicy, "", `# Each is on its own.
- {client: 10.1.0.9, at: 2026-12-21T09:00, expect: {rule: days, device: a1, host: prod, denied: no, vars: {codepage: 37, IBMCURLIB: ""}}}
- {client: 10.1.0.9, at: "2026-12-22T00:00:00Z", expect: {denied: true, rule: nights}}
- {client: "10.2.0.1:4711", device: mine, expect: {rule: "", device: MINE}}
- name: payroll
  client: 10.2.0.1
  password: clear
  expect: {device: PAY, denied: false}
- {client: 10.1.0.9, at: 2026-12-21 17:59, var: {KBDTYPE: AGB}, expect: {rule: nights, vars: {KBDTYPE: USB}}}
`)
	const want = `in:8:12: payroll: expected device PAY, but under rule "clear" the client is denied: Not in clear.
in:8:25: payroll: expected denied: false, but under rule "clear" the client is denied: Not in clear.
in:9:74: 10.1.0.9: expected rule nights, but got days
in:9:95: 10.1.0.9: expected KBDTYPE USB, but got AGB under rule "days"
2 of 5 cases failed.
failed `
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestBadCases(t *testing.T) {
	const expect = ", expect: {denied: true}}"
	for text, want := range map[string]string{
		"":                             "in: the file has no cases",
		"client: 10.2.0.1":             "in:1:1: the file must be a list",
		"- {client: 10.2.0.1":          "this is not valid YAML",
		"- 10.2.0.1":                   "in:1:3: a case must be made of",
		"- {client: 10.2.0.1}":         "in:1:3: the case expects nothing",
		"- {client: pc7" + expect:      "in:1:12: client must be an IP address",
		"- {client: 10.1.0.1" + expect: "in:1:3: this client's rule depends on the time",
		"- {client: 1.1.1.1, client: 2.2.2.2" + expect:              "is already given on line 1",
		"- {client: 1.1.1.1, usr: ANN" + expect:                     `in:1:21: unknown key "usr" in a case; it takes name, client,`,
		"- {client: 1.1.1.1, tls: true" + expect:                    "in:1:26: listener 127.0.0.1:2323 has no tls",
		"- {client: 1.1.1.1, at: tomorrow" + expect:                 "in:1:25: at must be a date and a time",
		"- {client: 1.1.1.1, at: 2026-03-08T02:30" + expect:         "the clocks skip it",
		"- {client: 1.1.1.1, password: hunter2" + expect:            "not the password itself but its kind",
		"- {client: 1.1.1.1, expect: {denied: perhaps}}":            "denied must be true or false",
		"- {client: 1.1.1.1, expect: {name: A}}":                    `unknown key "name" in expect`,
		"- {client: 1.1.1.1, expect: {vars: {IBMSUBSPW: hunter2}}}": "is compared by its form",
		`{"level":"info","event":"session.start"}`:                  "this is a log, not a list of cases; add --log",
	} {
		got := runOnFile(t, testedPolicy, "", text)
		if !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("%s\ngot %q, want %q", text, got, want)
		}
	}
}

func TestExplainAsJSON(t *testing.T) {
	stdout, _, err := runOnPolicy(t, explainCommand(), testedPolicy, "--config p.yaml --json --client 10.1.0.9 --at 2026-07-06T12:00:00Z --password substitute")
	type passed struct{ Rule, Because string }
	type answer struct {
		At, Rule, Outcome, Device string
		Passed                    []passed
		Vars                      map[string]string
	}
	var got answer
	if err != nil || json.Unmarshal([]byte(stdout), &got) != nil {
		t.Fatalf("%v:\n%s", err, stdout)
	}
	delete(got.Vars, "IBMRSEED")
	want := answer{
		At: "2026-07-06T07:00:00-05:00", Rule: "days", Outcome: "admitted", Device: "A1",
		Passed: []passed{{"clear", `password is "substitute", not "clear"`}},
		Vars:   map[string]string{"DEVNAME": "A1", "KBDTYPE": "USB", "CODEPAGE": "37", "IBMSUBSPW": "sha1", "IBMSENDCONFREC": "YES"},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestCheckoutWithoutSecrets(t *testing.T) {
	const text = `hosts: {prod: {address: 127.0.0.1, password_level: 0, tls: {ca: ca.pem}}}
listeners:
- {listen: "127.0.0.1:2323"}
- {name: secure, listen: "127.0.0.1:9992", tls: {cert: p.p12, password_env: NOT_SET, client_ca: ca.pem}}
rules: [{name: kiosk, match: {tls: true, cert: K1}, signon: {user: KIOSK, password_file: k.txt}}]
admin: {listen: "127.0.0.1:9250", token_file: a.token, users: [{name: b, role: viewer, token_file: b.token}]}
leases: {redis: {url: "redis://127.0.0.1", password_file: r.txt}}
`
	if _, stderr, err := runOnPolicy(t, checkCommand(), text, "--config p.yaml"); err == nil || !strings.Contains(stderr, "cannot read k.txt") {
		t.Errorf("with its secrets: %v\n%s", err, stderr)
	}
	if stdout, stderr, err := runOnPolicy(t, checkCommand(), text, "--config p.yaml --no-secrets --strict"); err != nil || !strings.Contains(stdout, "were not checked") {
		t.Errorf("without: %v\n%s%s", err, stdout, stderr)
	}
	if got := runOnFile(t, text, "--no-secrets", "- {client: 10.0.0.1, cert: K1, expect: {vars: {USER: KIOSK, IBMSUBSPW: des}}}"); got != "1 case passed.\n" {
		t.Error(got)
	}
	if _, stderr, err := runOnPolicy(t, checkCommand(), text+"limits: {sesions: 1}", "--config p.yaml --no-secrets"); err == nil {
		t.Errorf("a mistake passed: %s", stderr)
	}
}

func TestStrictCheck(t *testing.T) {
	_, _, err := runOnPolicy(t, checkCommand(), policyHead+"rules: {set: {CODEPAGE: 37}}", "--config p.yaml --strict")
	if err == nil || err.Error() != "p.yaml has 1 warning, and --strict allows none" {
		t.Error(err)
	}
}

func TestLogOfAnEarlierRelease(t *testing.T) {
	const log = `{"level":"info","ts":"2026-12-21T15:00:00Z","event":"session.start","session":"A","client":"10.1.0.9:1","host":"127.0.0.1:23","listener":":2323"}
{"level":"info","ts":"2026-12-21T15:00:01Z","event":"environ","session":"A","rule":"days","vars":{"KBDTYPE":"USB","CODEPAGE":"37"},"changed":{"DEVNAME":"A2"}}
{"level":"info","ts":"2026-12-21T15:01:00Z","event":"session.start","session":"B","client":"10.2.0.1:1","host":"127.0.0.1:23","listener":":2323"}
{"level":"info","ts":"2026-12-21T15:01:01Z","event":"environ","session":"B","vars":{"USER":"ANN","IBMSUBSPW":"clear"}}
{"level":"info","ts":"2026-12-21T15:02:00Z","event":"session.start","session":"C","client":"10.3.0.1:1","host":"127.0.0.1:23","listener":"old\u001b[2J"}
{"level":"info","ts":"2026-12-21T15:03:00Z","event":"session.start","session":"D","client":"10.4.0.1:1","host":"127.0.0.1:23","listener":":2323"}
`
	got := runOnFile(t, testedPolicy, "--log", log)
	for _, want := range []string{
		"10.2.0.1  1         2026-12-21 09:01  ", "would be denied: Not in clear.", "would find no listener old\ufffd[2J",
		"2 of 3 clients would notice p.yaml", "earlier release", "Note: 1 session ended before the client had said what it is", "failed ",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("there is no %q in:\n%s", want, got)
		}
	}
	if got := runOnFile(t, testedPolicy, "--log", ""); !strings.Contains(got, "nothing was tested") {
		t.Errorf("an empty log gave %q", got)
	}
}
