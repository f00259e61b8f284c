package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const mainPackage = "./cmd/" + product

// stage fills dir with what t's archive holds.
func (r *release) stage(t target, dir string) error {
	if err := r.compile(t, filepath.Join(dir, t.program())); err != nil {
		return err
	}
	if err := os.CopyFS(filepath.Join(dir, "docs"), os.DirFS(filepath.Join(r.root, "docs"))); err != nil {
		return err
	}
	files := map[string][]byte{}
	var err error
	if files["THIRD-PARTY-NOTICES.txt"], err = r.notices(t); err != nil {
		return err
	}
	for _, path := range t.copiedFiles() {
		if files[filepath.Base(path)], err = os.ReadFile(filepath.Join(r.root, path)); err != nil {
			return err
		}
	}
	if t.os != "windows" {
		if err := r.generate(files); err != nil {
			return err
		}
	}
	for name, data := range files {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// copiedFiles returns the files of the checkout that go to the top of t's archive.
func (t target) copiedFiles() []string {
	paths := []string{"README.md", "LICENSE", "config.example.yaml"}
	switch t.os {
	case "linux":
		return append(paths, packageDir+"/tn5250proxy.service", packageDir+"/policy.yaml", packageDir+"/tproxy.conf")
	case "windows":
		return append(paths, packageDir+"/windows/policy.yaml")
	}
	return paths
}

func (r *release) compile(t target, path string) error {
	_, err := output(r.root, t.env(), "go", "build", "-trimpath", "-ldflags=-s -w -X main.version="+r.version, "-o", path, mainPackage)
	return err
}

// generate adds to files the manual page and the completion scripts, which the
// program writes itself.
func (r *release) generate(files map[string][]byte) (err error) {
	program := filepath.Join(r.scratch, thisSystem().program())
	if err := r.compile(thisSystem(), program); err != nil {
		return err
	}
	if files[product+".1"], err = output("", nil, program, "man"); err != nil {
		return err
	}
	for _, shell := range []string{"bash", "zsh", "fish"} {
		if files[product+"."+shell], err = output("", nil, program, "completion", shell); err != nil {
			return err
		}
	}
	return nil
}

// notices returns the licences of all that is linked into t's program.
func (r *release) notices(t target) ([]byte, error) {
	const format = `{{if .Standard}}Go{{"\t"}}{{.Root}}
{{else if not .Module.Main}}{{.Module.Path}} {{.Module.Version}}{{"\t"}}{{.Module.Dir}}
{{end}}`
	list, err := output(r.root, t.env(), "go", "list", "-deps", "-f", format, mainPackage)
	if err != nil {
		return nil, err
	}
	type notice struct{ title, path string }
	all := []notice{{"ICU, for the code page tables", filepath.Join(r.root, "decode/ebcdic/tables/LICENSE")}}
	for _, line := range slices.Compact(slices.Sorted(strings.Lines(string(list)))) {
		module, dir, _ := strings.Cut(strings.TrimSpace(line), "\t")
		paths, err := licenceFiles(dir)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", module, err)
		}
		for _, path := range paths {
			all = append(all, notice{module + ", " + filepath.Base(path), path})
		}
		if strings.HasPrefix(module, "golang.org/x/image ") {
			all = append(all, notice{"The Go fonts", filepath.Join(dir, "font/gofont/ttfs/README")})
		}
	}
	text := bytes.NewBufferString(product + " contains the following work of others.\n")
	for _, n := range all {
		licence, err := os.ReadFile(n.path)
		if err != nil {
			return nil, err
		}
		fmt.Fprintf(text, "\n==== %s ====\n\n%s", n.title, licence)
	}
	return text.Bytes(), nil
}

func licenceFiles(dir string) (paths []string, err error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		for _, prefix := range []string{"LICEN", "COPYING", "NOTICE", "PATENTS"} {
			if !entry.IsDir() && strings.HasPrefix(strings.ToUpper(entry.Name()), prefix) {
				paths = append(paths, filepath.Join(dir, entry.Name()))
			}
		}
	}
	if paths == nil {
		return nil, fmt.Errorf("no licence file in %s", dir)
	}
	return paths, nil
}
