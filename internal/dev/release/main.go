// Release builds the archives, the packages and their checksums. Run it in a checkout:
//
//	go run ./internal/dev/release [-target OS/ARCH] [-version 1.2.3] [-out DIR]
package main

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
)

const product = "tn5250proxy"

// A target is a system to build for.
type target struct{ os, arch string }

func (t target) String() string { return t.os + "/" + t.arch }

func (t target) env() []string { return []string{"CGO_ENABLED=0", "GOOS=" + t.os, "GOARCH=" + t.arch} }

func (t target) program() string {
	if t.os == "windows" {
		return product + ".exe"
	}
	return product
}

func thisSystem() target { return target{runtime.GOOS, runtime.GOARCH} }

// A release is one run of this command.
type release struct {
	root, out string
	scratch   string
	version   string
	targets   []target
	packages  bool
}

func main() {
	if err := run(os.Args[1:], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func run(args []string, stdout io.Writer) error {
	r, err := parse(args)
	if err != nil {
		return err
	}
	if r.scratch, err = os.MkdirTemp("", product+"-release-"); err != nil {
		return err
	}
	defer os.RemoveAll(r.scratch) //nolint:errcheck // only scratch files
	if err := os.MkdirAll(r.out, 0o755); err != nil {
		return err
	}
	var sums bytes.Buffer
	for _, t := range r.targets {
		files, err := r.build(t)
		if err != nil {
			return fmt.Errorf("%s: %w", t, err)
		}
		for _, file := range files {
			data, err := os.ReadFile(file)
			if err != nil {
				return err
			}
			fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(data), filepath.Base(file))
			fmt.Fprintln(stdout, file)
		}
	}
	return os.WriteFile(filepath.Join(r.out, "SHA256SUMS"), sums.Bytes(), 0o644)
}

var versionSyntax = regexp.MustCompile(`^\d+\.\d+\.\d+(-[0-9A-Za-z.]+)?(\+[0-9A-Za-z.]+)?$`)

func parse(args []string) (*release, error) {
	module, err := output("", nil, "go", "list", "-m", "-f", "{{.Dir}}")
	if err != nil {
		return nil, err
	}
	r := &release{root: strings.TrimSpace(string(module)), targets: []target{
		{"linux", "amd64"}, {"linux", "arm64"}, {"darwin", "amd64"}, {"darwin", "arm64"}, {"windows", "amd64"},
	}}
	flags := flag.NewFlagSet("release", flag.ExitOnError)
	only := flags.String("target", "", fmt.Sprintf("build only for `OS/ARCH`, one of %v", r.targets))
	flags.StringVar(&r.version, "version", "", "the version, such as `1.2.3` (default: from git)")
	flags.StringVar(&r.out, "out", filepath.Join(r.root, "dist"), "write into `DIR`")
	flags.BoolVar(&r.packages, "packages", true, "build a .deb and an .rpm for each Linux target")
	_ = flags.Parse(args) // it exits on an error
	if flags.NArg() > 0 {
		return nil, errors.New("there are only flags; try -help")
	}
	if *only != "" {
		i := slices.IndexFunc(r.targets, func(t target) bool { return t.String() == *only })
		if i < 0 {
			return nil, fmt.Errorf("-target must be one of %v, not %q", r.targets, *only)
		}
		r.targets = r.targets[i : i+1]
	}
	if r.version == "" {
		if r.version, err = gitVersion(r.root); err != nil {
			return nil, fmt.Errorf("give -version, since git cannot tell it: %w", err)
		}
	}
	if r.version = strings.TrimPrefix(r.version, "v"); !versionSyntax.MatchString(r.version) {
		return nil, fmt.Errorf("the version must be like 1.2.3 or 1.2.3-rc.1, not %q", r.version)
	}
	r.out, err = filepath.Abs(r.out)
	return r, err
}

// gitVersion returns the last tag, and after a plus sign whatever has happened
// since, so that a later build sorts as an upgrade.
func gitVersion(root string) (string, error) {
	git := func(args ...string) (string, error) {
		out, err := output(root, nil, "git", args...)
		return strings.TrimSpace(string(out)), err
	}
	version, since := "v0.0.0", "HEAD"
	if tag, err := git("describe", "--tags", "--abbrev=0", "--match", "v[0-9]*"); err == nil {
		version, since = tag, tag+"..HEAD"
	}
	commits, err := git("rev-list", "--count", since)
	if err != nil {
		return "", err
	}
	state, err := git("describe", "--always", "--exclude", "*", "--dirty=.dirty")
	if commits != "0" || strings.HasSuffix(state, ".dirty") {
		version += "+" + commits + ".g" + state
	}
	return version, err
}

// build makes t's files in r.out, and returns their paths.
func (r *release) build(t target) ([]string, error) {
	name := fmt.Sprintf("%s_%s_%s_%s", product, r.version, t.os, t.arch)
	stage := filepath.Join(r.scratch, name)
	if err := r.stage(t, stage); err != nil {
		return nil, err
	}
	path, pack := filepath.Join(r.out, name+".tar.gz"), tarball
	if t.os == "windows" {
		path, pack = filepath.Join(r.out, name+".zip"), zipFile
	}
	var archive bytes.Buffer
	if err := pack(&archive, os.DirFS(stage), name); err != nil {
		return nil, err
	}
	if err := os.WriteFile(path, archive.Bytes(), 0o644); err != nil {
		return nil, err
	}
	if t.os != "linux" || !r.packages {
		return []string{path}, nil
	}
	packages, err := r.pack(t, stage)
	return append(packages, path), err
}

// output runs a program in dir and returns what it wrote.
func output(dir string, env []string, program string, args ...string) ([]byte, error) {
	var stderr bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), env...), &stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w\n%s%s", filepath.Base(program), args[0], err, out, &stderr)
	}
	return out, nil
}
