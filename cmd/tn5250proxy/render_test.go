package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestRender(t *testing.T) {
	files := map[string][]byte{
		"text.scs":  testkit.Hex("C1 4A 15 0C C2"),
		"hpt.scs":   testkit.Hex("03 02 1B45"),
		"both.scs":  testkit.Hex("C1 03 02 1B45"),
		"kanji.scs": testkit.Hex("0E 4562 0F"),
		"huge.scs":  testkit.Hex("C1 0C 2BC102FF 2BD204290001 C2"),
		"274.scs":   testkit.Hex("2BD1038103 C1"),
		"empty.scs": nil,
		"old.txt":   testkit.Hex("C1"),
	}
	for _, tc := range []struct {
		args           string
		code           int
		stdout, stderr string
		file, begins   string // the one that is written
	}{
		{args: "text.scs", stdout: "A¢\n\fB\n"},
		{args: "- --ccsid 273", stdout: "AÄ\n\fB\n"},
		{args: "text.scs --output old.txt", file: "old.txt", begins: "A¢\n"},
		{args: "text.scs --output OUT.PDF", file: "OUT.PDF", begins: "%PDF-"},
		{args: "hpt.scs --output out.prn", file: "out.prn", begins: "\x1bE"},
		{args: "both.scs", stdout: "A\n", stderr: "left out 2 bytes"},
		{args: "274.scs", stdout: "A\n", stderr: "asks for code page 274"},
		{args: "kanji.scs --ccsid 1399 --output out.pdf", stderr: "U+65E5", file: "out.pdf", begins: "%PDF-"},
		{args: "huge.scs --output out.txt", code: 1, stderr: "stops there, after 1 page", file: "out.txt", begins: "A\n"},
		{args: "hpt.scs", code: 1, stderr: "Host Print Transform job in PCL"},
		{args: "hpt.scs --output old.txt", code: 1, stderr: "use --output FILE.prn"},
		{args: "text.scs --output out.prn", code: 1, stderr: "not a Host Print Transform job"},
		{args: "empty.scs --output out.pdf", code: 1, stderr: "nothing to print"},
		{args: "text.scs --font hpt.scs", code: 1, stderr: "hpt.scs: not a TrueType font"},
		{args: "text.scs --output no/out.txt", code: 1, stderr: "write no/out.txt"},
		{args: ".", code: 1, stderr: "is a folder"},
		{args: "old.txt --output ./old.txt", code: 2, stderr: "is the input itself"},
		{args: "text.scs --output out.doc", code: 2, stderr: "ends in .txt, .pdf or .prn"},
		{args: "text.scs hpt.scs", code: 2, stderr: "one SCS FILE"},
	} {
		t.Run(tc.args, func(t *testing.T) {
			t.Chdir(t.TempDir())
			for name, data := range files {
				if err := os.WriteFile(name, data, 0o600); err != nil {
					t.Fatal(err)
				}
			}
			input, err := os.Open("text.scs")
			if err != nil {
				t.Fatal(err)
			}
			defer input.Close()
			defer func(stdin *os.File) { os.Stdin = stdin }(os.Stdin)
			os.Stdin = input

			var stdout, stderr strings.Builder
			code := execute(strings.Fields("tn5250proxy render "+tc.args), &stdout, &stderr)
			if code != tc.code || stdout.String() != tc.stdout || !strings.Contains(stderr.String(), tc.stderr) || tc.stderr == "" && stderr.Len() > 0 {
				t.Errorf("exit %d\nstdout: %q\nstderr: %q", code, &stdout, &stderr)
			}
			if data, _ := os.ReadFile(tc.file); !strings.HasPrefix(string(data), tc.begins) {
				t.Errorf("%s begins %.20q, not %q", tc.file, data, tc.begins)
			}
			names, _ := filepath.Glob("*")
			for _, name := range names {
				data, _ := os.ReadFile(name)
				if before, known := files[name]; name != tc.file && (!known || !bytes.Equal(data, before)) {
					t.Errorf("%s was written", name)
				}
			}
		})
	}
}
