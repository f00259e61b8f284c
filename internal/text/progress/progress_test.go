package progress

import (
	"fmt"
	"strings"
	"testing"
)

func TestBar(t *testing.T) {
	var terminal strings.Builder
	bar := &Bar{out: &terminal, Total: 4e6}
	if _, err := bar.Counting(strings.NewReader(strings.Repeat("x", 2e6))).Read(make([]byte, 2e6)); err != nil {
		t.Fatal(err)
	}
	fmt.Fprint(writer{&terminal, bar}, "Session 1")
	const line = "[===============               ]  50% of 4 MB"
	if want := "\r" + line + "\r" + strings.Repeat(" ", len(line)) + "\rSession 1"; terminal.String() != want {
		t.Errorf("got %q, want %q", &terminal, want)
	}
	if NewBar(&terminal).out != nil {
		t.Error("a bar would be drawn on what is no terminal")
	}
}
