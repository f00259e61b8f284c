package main

import (
	"io"
	"strings"
	"testing"
)

func TestFlagsFirst(t *testing.T) {
	for line, want := range map[string]string{
		"p run a --config f b":   "p run --config f -- a b",
		"p run - --config=f -h":  "p run --config=f -h -- -",
		"p run a -- --config f":  "p run -- a --config f",
		"p run a --config":       "p run --config",
		"p nothing a --config f": "p nothing a --config f",
	} {
		if got := strings.Join(flagsFirst(newApp(io.Discard, io.Discard), strings.Fields(line)), " "); got != want {
			t.Errorf("%s became %s, want %s", line, got, want)
		}
	}
}
