// Package testkit holds what the tests of several packages share. It imports
// nothing else of this module, so that any of them can use it.
package testkit

import (
	"encoding/hex"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Patience is how long a test waits for something that should happen at once.
// It is generous because only a failing test uses it up.
const Patience = 20 * time.Second

// Hex decodes a hexadecimal literal, ignoring white space. It panics on a malformed one.
func Hex(s string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	if err != nil {
		panic(fmt.Sprintf("testkit.Hex(%q): %v", s, err))
	}
	return b
}

// Eventually waits until cond holds, and fails the test after [Patience].
// What completes the sentence "timed out waiting for".
func Eventually(tb testing.TB, what string, cond func() bool) {
	tb.Helper()
	deadline := time.Now().Add(Patience)
	for pause := time.Millisecond; !cond(); pause = min(2*pause, 20*time.Millisecond) {
		if time.Now().After(deadline) {
			tb.Fatalf("timed out waiting for %s", what)
		}
		time.Sleep(pause)
	}
}

// ModuleRoot returns the folder that holds go.mod.
func ModuleRoot(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			tb.Fatal("no go.mod in or above the working directory")
		}
		dir = parent
	}
}

// Missing skips a test that lacks something it needs. With CI=true it fails
// the test instead, so that no test goes unrun there.
func Missing(tb testing.TB, what string) {
	tb.Helper()
	if os.Getenv("CI") == "true" {
		tb.Fatalf("needs %s, and may not be skipped when CI=true", what)
	} else {
		tb.Skipf("needs %s", what)
	}
}

// NeedProgram returns the path of a program, or calls [Missing].
func NeedProgram(tb testing.TB, name string) string {
	tb.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(tb, "the program "+name)
	}
	return path
}

// NeedRoot calls [Missing] unless the test runs as root.
func NeedRoot(tb testing.TB) {
	tb.Helper()
	if os.Geteuid() != 0 {
		Missing(tb, "root")
	}
}

// NeedCorpus returns the path of the corpus, or of the file that elem names
// within it, or calls [Missing]. The corpus is other people's recordings, so
// it is kept beside the module, in ../shared/corpus.
func NeedCorpus(tb testing.TB, elem ...string) string {
	tb.Helper()
	dir := filepath.Join(ModuleRoot(tb), "..", "shared", "corpus")
	if _, err := os.Stat(dir); err != nil {
		Missing(tb, "the corpus in "+dir)
	}
	return filepath.Join(dir, filepath.Join(elem...))
}
