package main

import (
	"io"
	"strings"
	"testing"
)

func TestFlagsFirst(t *testing.T) {
	for line, want := range map[string]string{
		"p run a --config f b":   "p run --config f -- a b",
		"p run - --config=f -x":  "p run --config=f -x -- -",
		"p run - --config=f -h":  "p run --config=f -h",
		"p run a --config -h":    "p run --config -h -- a",
		"p run a --help=false":   "p run --help=false -- a",
		"p run -- --help":        "p run -- --help",
		"p run a -- --config f":  "p run -- a --config f",
		"p run a --config":       "p run --config",
		"p nothing a --config f": "p nothing a --config f",
	} {
		if got := strings.Join(flagsFirst(newApp(io.Discard, io.Discard), strings.Fields(line)), " "); got != want {
			t.Errorf("%s became %s, want %s", line, got, want)
		}
	}
}

func TestHelpBesideArguments(t *testing.T) {
	for _, command := range newApp(io.Discard, io.Discard).Commands {
		var want strings.Builder
		execute([]string{"p", command.Name, "--help"}, &want, io.Discard)
		for _, args := range []string{"x.pcap --help", "-h x.pcap", "a b --help=true", "run -h"} {
			var stdout, stderr strings.Builder
			code := execute(append([]string{"p", command.Name}, strings.Fields(args)...), &stdout, &stderr)
			if code != 0 || stdout.String() != want.String() || !strings.Contains(stdout.String(), command.Usage) {
				t.Errorf("%s %s: exit %d, %q, %q", command.Name, args, code, stdout.String(), stderr.String())
			}
		}
	}
}
