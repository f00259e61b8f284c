package main

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

const (
	packageDir  = "internal/dev/release/package"
	nfpmVersion = "v2.48.0"
)

// pack makes a .deb and an .rpm of what is staged, and returns their paths.
func (r *release) pack(t target, stage string) (paths []string, err error) {
	nfpm, err := installNFPM()
	if err != nil {
		return nil, err
	}
	if err := os.CopyFS(filepath.Join(stage, "package"), os.DirFS(filepath.Join(r.root, packageDir))); err != nil {
		return nil, err
	}
	if err := compress(filepath.Join(stage, product+".1")); err != nil {
		return nil, err
	}
	env := []string{"VERSION=" + r.version, "ARCH=" + t.arch}
	for _, format := range []string{"deb", "rpm"} {
		path := filepath.Join(r.out, fmt.Sprintf("%s_%s_%s.%s", product, r.version, t.arch, format))
		if _, err := output(stage, env, nfpm, "package", "--config", "package/nfpm.yaml", "--packager", format, "--target", path); err != nil {
			return nil, err
		}
		paths = append(paths, path)
	}
	return paths, nil
}

// installNFPM returns the packager's path. Installing it by version keeps its
// dependencies out of go.mod.
func installNFPM() (string, error) {
	path, installed, err := findNFPM()
	if err == nil && !installed {
		env := append(thisSystem().env(), "GOBIN="+filepath.Dir(path))
		_, err = output("", env, "go", "install", "github.com/goreleaser/nfpm/v2/cmd/nfpm@"+nfpmVersion)
	}
	return path, err
}

func findNFPM() (path string, installed bool, err error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", false, err
	}
	path = filepath.Join(cache, product, "nfpm-"+nfpmVersion, "nfpm")
	_, missing := exec.LookPath(path)
	return path, missing == nil, nil
}

// compress writes path.gz.
func compress(path string) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var compressed bytes.Buffer
	w := gzip.NewWriter(&compressed)
	_, err = w.Write(data)
	return errors.Join(err, w.Close(), os.WriteFile(path+".gz", compressed.Bytes(), 0o644))
}
