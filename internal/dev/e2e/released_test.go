package e2e

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// releases are the commits that users may have built on. Each has a folder under
// testdata/released, with files that its binary made and the facts that held of it.
var releases = []string{
	"96526d9",
	"a0c238a",
}

// corrections turn what a release got wrong into what must hold instead.
var corrections = strings.NewReplacer(
	`.vars .SITE = "north"`, `.vars .SITE = "hidden"`, // it came with a password, so it may be a second factor
)

var record = flag.String("record", "", "make the folder of this `release`, which must be the code under test")

func releaseFolder(release string) string { return filepath.Join("testdata", "released", release) }

// facts are lines that are true of a binary, such as "flag dissect --json". A later
// release may add to them, but must keep them all.
type facts map[string]bool

func (f facts) add(format string, args ...any) { f[fmt.Sprintf(format, args...)] = true }

// addJSON adds a fact for each value in a document, under its path. say words the value.
func (f facts) addJSON(path string, document json.RawMessage, say func(json.RawMessage) string) {
	var object map[string]json.RawMessage
	var list []json.RawMessage
	switch {
	case json.Unmarshal(document, &object) == nil && object != nil:
		for key, value := range object {
			f.addJSON(path+" ."+key, value, say)
		}
	case json.Unmarshal(document, &list) == nil && list != nil:
		for _, item := range list {
			f.addJSON(path+"[]", item, say)
		}
	default:
		f.add("%s %s", path, say(document))
	}
}

func byValue(value json.RawMessage) string { return "= " + string(value) }

func byType(value json.RawMessage) string {
	switch value[0] {
	case '"':
		return "is text"
	case 't', 'f':
		return "is true or false"
	case 'n':
		return "is null"
	}
	return "is a number"
}

// keeps checks f against a release's file of facts, or records that file.
func (f facts) keeps(t *testing.T, release, file string) {
	t.Helper()
	path := filepath.Join(releaseFolder(release), file)
	if release == *record && !t.Failed() {
		_ = os.MkdirAll(releaseFolder(release), 0o750) // or the write fails
		writeFile(t, path, strings.Join(slices.Sorted(maps.Keys(f)), "\n")+"\n")
	}
	for fact := range strings.SplitSeq(strings.TrimSpace(contentOf(t, path)), "\n") {
		if !f[corrections.Replace(fact)] {
			t.Errorf("true of release %s, but no longer: %s", release, fact)
		}
	}
}

func TestReleasedInterfacesRemain(t *testing.T) {
	t.Parallel()
	f := facts{}
	f.addCommands(t)
	f.addTour(t)
	for name, fields := range documentedEvents(t) {
		for _, field := range fields {
			f.add("manual %s .%s", name, field)
		}
	}
	for _, release := range releases {
		f.keeps(t, release, "interfaces.txt")
	}
}

func TestReleasedFilesOpen(t *testing.T) {
	t.Parallel()
	for _, release := range releases {
		site := filepath.Join(releaseFolder(release), "site")
		if release == *record {
			makeSite(t, site)
		}
		for name, read := range map[string]func(facts, *testing.T, string){
			"policy": facts.addPolicy, "lease-file": facts.addLeaseFile, "redis": facts.addRedis,
			"spool": facts.addSpool, "capture": facts.addCaptures,
		} {
			t.Run(release+"/"+name, func(t *testing.T) {
				t.Parallel()
				f, dir := facts{}, t.TempDir()
				if err := os.CopyFS(dir, os.DirFS(site)); err != nil {
					t.Fatal(err)
				}
				read(f, t, dir)
				f.keeps(t, release, name+".txt")
			})
		}
	}
}

func TestReleasedPackagesRemain(t *testing.T) {
	t.Parallel()
	apidiff, root := testkit.NeedProgram(t, "apidiff"), testkit.ModuleRoot(t)
	if err := noteSources(); err != nil {
		t.Fatal(err)
	}
	in := func(dir, program string, args ...string) string {
		t.Helper()
		var stderr bytes.Buffer
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Dir, cmd.Stderr, cmd.Env = dir, &stderr, append(os.Environ(), "CGO_ENABLED=0")
		out, err := cmd.Output()
		if err != nil {
			t.Fatalf("%s %s: %v\n%s", program, args, err, &stderr)
		}
		return string(out)
	}
	for _, release := range releases {
		api := filepath.Join(t.TempDir(), "api")
		in(sourceOf(t, release), apidiff, "-m", "-w", api, module)
		// It exits with 0 whatever it finds.
		if breaks := in(root, apidiff, "-m", "-incompatible", api, module); breaks != "" {
			t.Errorf("programs written for release %s would break:\n%s", release, breaks)
		}
	}
}

// sourceOf returns a folder with a release's source, which must not be changed. It is kept in the
// user's cache, since the go command compiles again whatever has a new path.
func sourceOf(t *testing.T, release string) string {
	git, root := testkit.NeedProgram(t, "git"), testkit.ModuleRoot(t)
	if exec.Command(git, "-C", root, "cat-file", "-e", release).Run() != nil {
		testkit.Missing(t, "the git history, back to "+release)
	}
	cache, err := os.UserCacheDir()
	cache = filepath.Join(cache, "tn5250proxy")
	if err != nil || os.MkdirAll(cache, 0o700) != nil {
		cache = t.TempDir()
	}
	dir := filepath.Join(cache, "source-"+release)
	if _, err := os.Stat(dir); err == nil {
		return dir
	}
	fresh, err := os.MkdirTemp(cache, "unpacking-") //nolint:usetesting // a rename needs the same file system
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(fresh) }() // gone already, if it was renamed
	archive := filepath.Join(t.TempDir(), "source.tar")
	runTool(t, root, git, "archive", "--output", archive, release)
	runTool(t, fresh, "tar", "xf", archive)
	_ = os.Rename(fresh, dir) // another test may have been first
	return dir
}
