package osfile

import (
	"bytes"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"
)

// On Windows, what package os creates takes its rights from the folder, whatever mode it is given.
func TestProductCreatesFilesOnlyThroughThisPackage(t *testing.T) {
	exceptions := map[string]string{
		"internal/text/osfile":                      "it is this package",
		"internal/dev":                              "it is never in the binary",
		"decode/ebcdic/gen.go":                      "it generates source files",
		"cmd/tn5250proxy/probe.go":                  "a starter policy has no secret",
		"internal/dissect/devicemap.go":             "the service must be able to read a device map",
		"internal/advise/preflight/access_other.go": "its trial file is empty",
	}
	creates := regexp.MustCompile(`\bos\.(Create|CreateTemp|WriteFile|Mkdir|MkdirAll|MkdirTemp)\(|\bos\.OpenFile\(.*O_CREATE`)
	module, read := os.DirFS("../../.."), 0
	err := fs.WalkDir(module, ".", func(path string, entry fs.DirEntry, err error) error {
		switch exempt := exceptions[path] != ""; {
		case err != nil:
			return err
		case entry.IsDir() && (exempt || path != "." && path[0] == '.'):
			return fs.SkipDir
		case exempt || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go"):
			return nil
		}
		source, err := fs.ReadFile(module, path)
		read++
		for line := range bytes.Lines(source) {
			if bytes.Contains(line, []byte("os.")) && creates.Match(line) {
				t.Errorf("%s must use package osfile: %s", path, bytes.TrimSpace(line))
			}
		}
		return err
	})
	if err != nil || read == 0 {
		t.Errorf("read %d files, with the error %v", read, err)
	}
}
