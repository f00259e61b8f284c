package main

import (
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/urfave/cli/v2"
)

const policyHead = "hosts: {prod: {address: 127.0.0.1, password_level: 2}}\nlisteners: {listen: 127.0.0.1:2323}\n"

// runOnPolicy runs one command in a folder where p.yaml holds text.
func runOnPolicy(t *testing.T, command *cli.Command, text, args string) (stdout, stderr string, err error) {
	t.Helper()
	t.Chdir(t.TempDir())
	if err := os.WriteFile("p.yaml", []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	var out, diagnostics strings.Builder
	app := &cli.App{
		Commands:       []*cli.Command{command},
		Writer:         &out,
		ErrWriter:      &diagnostics,
		ExitErrHandler: func(*cli.Context, error) {},
	}
	err = app.Run(append([]string{"tn5250proxy", command.Name}, strings.Fields(args)...))
	return out.String(), diagnostics.String(), err
}

func TestCheck(t *testing.T) {
	for _, tt := range []struct{ name, rules, args, stdout, stderr, err string }{
		{name: "valid", args: "--config p.yaml", stdout: "p.yaml is valid: 1 host, 1 listener, 0 rules\n"},
		{
			name: "warning", rules: "rules: {set: {CODEPAGE: 37}}", args: "--config p.yaml",
			stdout: "p.yaml is valid: 1 host, 1 listener, 1 rule, 1 warning\n",
			stderr: "p.yaml:3:15: warning: the host ignores CODEPAGE without KBDTYPE (RFC 4777 §4); add KBDTYPE under default\n",
		},
		{
			name: "mistakes", rules: "rules:\n- devise: A\n- password: hide", args: "--config p.yaml",
			stderr: "p.yaml:4:3: unknown key \"devise\" in the rule; did you mean \"device\"?\n" +
				"p.yaml:5:13: password must be keep, substitute or strip\n",
			err: "p.yaml cannot be used: 2 problems",
		},
		{name: "no flag", args: "p.yaml", err: "check needs --config FILE"},
		{name: "argument", args: "--config p.yaml q.yaml", err: "check takes no arguments, only flags"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			stdout, stderr, err := runOnPolicy(t, checkCommand(), policyHead+tt.rules, tt.args)
			if diff := cmp.Diff([]string{tt.stdout, tt.stderr}, []string{stdout, stderr}); diff != "" {
				t.Error(diff)
			}
			if (err != nil) != (tt.err != "") || err != nil && !strings.Contains(err.Error(), tt.err) {
				t.Errorf("error = %v, want %q", err, tt.err)
			}
		})
	}
}
