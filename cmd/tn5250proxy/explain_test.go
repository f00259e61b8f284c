package main

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const explainedPolicy = policyHead + `rules:
- {name: guests, match: {client: 10.9.0.0/16}, deny: Call 4357.}
- {name: by-user, match: {client: [10.8.0.1, 10.8.0.2], kind: printer}, device: "{user}"}
- name: scanners
  match: {client: 10.20.0.0/16}
  device: WH{001..250}
  default: {KBDTYPE: USB}
  remove: IBMPROGRAM
  password: substitute
`

func TestExplain(t *testing.T) {
	stdout, _, err := runOnPolicy(t, explainCommand(), explainedPolicy, "--config p.yaml --client 10.20.0.9 "+
		"--user bob --device dsp01 --var kbdtype=agb --var IBMPROGRAM=QCMD --var SITE=a,b --var IBMSUBSPW=hunter2")
	if err != nil {
		t.Fatal(err)
	}
	const want = `Client 10.20.0.9, terminal "IBM-3179-2" (display), on listener 127.0.0.1:2323

  guests    line 4  no: client is "10.20.0.9", not "10.9.0.0/16"
  by-user   line 5  no: client is "10.20.0.9", not "10.8.0.1" or "10.8.0.2"; kind is "display", not "printer"
  scanners  line 6  matches

Host prod (127.0.0.1:23) gets:
  USER            BOB     from the client
  DEVNAME         WH001   in place of DSP01
  KBDTYPE         AGB     from the client
  SITE            a,b     from the client
  IBMRSEED        random  added
  IBMSUBSPW       sha1    in place of clear
  IBMSENDCONFREC  YES     added
  IBMPROGRAM              removed
The device is the first free name of WH{001..250} (250 names).
`
	if diff := cmp.Diff(want, stdout); diff != "" {
		t.Error(diff)
	}
}

func TestExplainOutcomes(t *testing.T) {
	for args, want := range map[string]string{
		"--client 10.9.0.1":                       "refused, and the user is told: Call 4357.",
		"--client 10.8.0.1 --terminal ibm-3812-1": "told: The device name is made from a user name",
		"--client ::1 --listener 127.0.0.1:2323":  "No rule matches.\n\nHost prod (127.0.0.1:23) gets the client's variables unchanged.",
		"--client 10.20.0.1 --var IBMSUBSPW=x":    "Note: password withheld: there is no USER",
		"--client 10.20.0.1":                      "The rule has password: substitute",
		"--client pc7":                            "error: explain needs --client",
		"--client ::1 --var KBDTYPE":              "error: --var takes NAME=VALUE",
		"--client ::1 --listener tls":             `error: p.yaml has no listener "tls"; it has 127.0.0.1:2323`,
	} {
		t.Run(args, func(t *testing.T) {
			got, _, err := runOnPolicy(t, explainCommand(), explainedPolicy, "--config p.yaml "+args)
			if err != nil {
				got = "error: " + err.Error()
			}
			if !strings.Contains(got, want) {
				t.Errorf("got %q, want %q", got, want)
			}
		})
	}
}

func TestExplainMentionsCapture(t *testing.T) {
	const rules = "rules: [{match: {client: 10.0.0.1}, capture: true}, {device: OTHER}]\n"
	for client, want := range map[string]bool{"10.0.0.1": true, "10.0.0.2": false} {
		stdout, _, err := runOnPolicy(t, explainCommand(), policyHead+rules, "--config p.yaml --client "+client)
		if err != nil || strings.Contains(stdout, "is recorded in captures") != want {
			t.Errorf("%s: error %v, and:\n%s", client, err, stdout)
		}
	}
}

func TestExplainMentionsStickyAndTakeover(t *testing.T) {
	const rules = `rules:
- {match: {client: 10.0.0.1}, device: "A{1..9}", sticky: true, takeover: true}
- {match: {client: 10.0.0.2}, device: "B{1..9}", sticky: user}
`
	for args, want := range map[string]string{
		"10.0.0.1":             "if address 10.0.0.1 has a session already, that one is ended and this one gets its name.\n",
		"10.0.0.2 --user anna": "remembered for user ANNA, and offered first when it returns.\n",
		"10.0.0.2":             "sticky by user, but this client sends none, so its name is not remembered.\n",
	} {
		stdout, _, err := runOnPolicy(t, explainCommand(), policyHead+rules, "--config p.yaml --client "+args)
		if err != nil || !strings.HasSuffix(stdout, want) {
			t.Errorf("%s: error %v, and:\n%s", args, err, stdout)
		}
	}
}
