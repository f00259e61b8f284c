package main

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

const (
	packageDir  = "internal/dev/release/package"
	nfpmVersion = "v2.48.0"
	// Debian insists on an address, and the project has no mailbox.
	maintainer = "The tn5250proxy project <tn5250proxy@users.noreply.github.com>"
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
	changelog := filepath.Join(stage, "changelog")
	if err := errors.Join(os.WriteFile(changelog, r.changelog(), 0o644), compress(changelog), compress(filepath.Join(stage, product+".1"))); err != nil {
		return nil, err
	}
	env := []string{"VERSION=" + r.version, "ARCH=" + t.arch, "MAINTAINER=" + maintainer}
	for _, format := range []string{"deb", "rpm"} {
		path := filepath.Join(r.out, fmt.Sprintf("%s_%s_%s.%s", product, r.version, t.arch, format))
		if _, err := output(stage, env, nfpm, "package", "--config", "package/nfpm.yaml", "--packager", format, "--target", path); err != nil {
			return nil, err
		}
		paths = append(paths, path)
	}
	return paths, nil
}

// changelog returns the one entry without which a .deb is not well formed.
func (r *release) changelog() []byte {
	return fmt.Appendf(nil, "%s (%s) stable; urgency=medium\n\n  * The project's git history lists what has changed.\n\n -- %s  %s\n",
		product, strings.Replace(r.version, "-", "~", 1), maintainer, time.Now().UTC().Format(time.RFC1123Z))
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
	w, _ := gzip.NewWriterLevel(&compressed, gzip.BestCompression) // which Debian requires
	_, err = w.Write(data)
	return errors.Join(err, w.Close(), os.WriteFile(path+".gz", compressed.Bytes(), 0o644))
}
