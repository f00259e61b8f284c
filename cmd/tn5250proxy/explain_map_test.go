package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestExplainDeviceMap(t *testing.T) {
	path := filepath.Join(t.TempDir(), "m.csv")
	const table = `client,device,IBMCURLIB,IBMIMENU,IBMPROGRAM,IBMFONT,IBMSENDCONFREC
10.0.0.1,FULL,CELLLIB,CELLMENU,CELLPGM,11,no
10.0.0.2,BARE1
10.0.0.2,BARE2
`
	if err := os.WriteFile(path, []byte(table), 0o600); err != nil {
		t.Fatal(err)
	}
	text := policyHead + fmt.Sprintf("rules: {device_map: %q, set: {IBMCURLIB: RULELIB}, default: {IBMIMENU: RULEMENU}, remove: IBMPROGRAM}", path)
	for args, want := range map[string]string{
		"10.0.0.1 --var IBMIMENU=OWN --var IBMPROGRAM=OWN": "m.csv lists FULL on line 2 Host prod (127.0.0.1:23) gets: IBMIMENU CELLMENU in place of OWN " +
			"IBMPROGRAM CELLPGM in place of OWN DEVNAME FULL added IBMCURLIB CELLLIB added IBMSENDCONFREC NO added",
		"10.0.0.1 --terminal IBM-3812-1": "gets: DEVNAME FULL added IBMFONT 11 added",
		"10.0.0.2 --var IBMPROGRAM=OWN": "m.csv lists BARE1 on line 3, BARE2 on line 4 Host prod (127.0.0.1:23) gets: DEVNAME BARE1 added " +
			"IBMCURLIB RULELIB added IBMIMENU RULEMENU added IBMSENDCONFREC YES added IBMPROGRAM removed " +
			"The device is the first free one of the client's 2 names, with the variables of its row.",
		"10.0.0.3": "no: client 10.0.0.3 is not listed in " + path + " No rule matches. Host prod (127.0.0.1:23) gets the client's variables unchanged.",
	} {
		stdout, _, err := runOnPolicy(t, explainCommand(), text, "--config p.yaml --client "+args)
		if err != nil || !strings.HasSuffix(strings.Join(strings.Fields(stdout), " "), want) {
			t.Errorf("%s: got %v and\n%s\nwant it to end %q", args, err, stdout, want)
		}
	}
	if stdout, _, err := runOnPolicy(t, checkCommand(), text, "--config p.yaml"); err != nil || !strings.Contains(stdout, "1 rule, 3 mapped devices") {
		t.Errorf("check: got %q, %v", stdout, err)
	}
}
