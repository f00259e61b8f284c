package main

import (
	"archive/zip"
	"bytes"
	"debug/elf"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/winservice"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// says runs a program in dir, and checks that it succeeds and says each text.
func says(t *testing.T, dir string, command []string, texts ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testkit.NeedProgram(t, command[0]), command[1:]...)
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", command, err, out)
	}
	for _, text := range texts {
		if !bytes.Contains(out, []byte(text)) {
			t.Errorf("%s does not say %q:\n%.3000s", command, text, out)
		}
	}
	return string(out)
}

func TestLinuxRelease(t *testing.T) {
	testkit.NeedProgram(t, "dpkg-deb")
	if runtime.GOOS != "linux" {
		testkit.Missing(t, "Linux")
	}
	if _, installed, _ := findNFPM(); !installed && os.Getenv("CI") != "true" {
		testkit.Missing(t, "nfpm, which a first go run ./internal/dev/release installs")
	}
	out, root := t.TempDir(), t.TempDir()
	if err := run([]string{"-target", thisSystem().String(), "-version", "v1.2.3-rc.1", "-out", out}, io.Discard); err != nil {
		t.Fatal(err)
	}
	pkg, folder := "tn5250proxy_1.2.3-rc.1_"+runtime.GOARCH, "tn5250proxy_1.2.3-rc.1_linux_"+runtime.GOARCH
	says(t, out, []string{"sha256sum", "-c", "SHA256SUMS"}, ".deb: OK", ".rpm: OK", ".tar.gz: OK")
	says(t, out, []string{"dpkg-deb", "-x", pkg + ".deb", root})
	program := filepath.Join(root, "usr/bin/tn5250proxy")

	t.Run("program", func(t *testing.T) {
		says(t, root, []string{program, "--version"}, "1.2.3-rc.1")
		says(t, root, []string{program, "demo"}, "WH001", "All as expected")
		if said := says(t, root, []string{program, "check", "--config", "etc/tn5250proxy/policy.yaml"}); strings.Contains(said, "warning") {
			t.Error(said)
		}
		file, err := elf.Open(program)
		if err != nil {
			t.Fatal(err)
		}
		defer file.Close()
		if file.Section(".interp") != nil {
			t.Error("the program is not static")
		}
	})
	t.Run("deb", func(t *testing.T) {
		says(t, out, []string{"dpkg-deb", "-f", pkg + ".deb", "Version"}, "1.2.3~rc.1")
		says(t, out, []string{"dpkg-deb", "-I", pkg + ".deb", "conffiles"}, "/etc/tn5250proxy/policy.yaml")
		scripts := says(t, out, []string{"dpkg-deb", "-I", pkg + ".deb", "preinst", "postinst"}, "useradd")
		if regexp.MustCompile(`systemctl.*(start|enable|preset)`).MatchString(scripts) {
			t.Errorf("the package starts the service:\n%s", scripts)
		}
		says(t, root, []string{"zcat", "usr/share/man/man1/tn5250proxy.1.gz"}, ".SS run", "1.2.3-rc.1")
		says(t, root, []string{"grep", "^====", "usr/share/doc/tn5250proxy/THIRD-PARTY-NOTICES.txt"},
			"ICU", "The Go fonts", "Go, LICENSE", "gopacket", "go-systemd/v22 v22")
	})
	t.Run("lintian", func(t *testing.T) {
		says(t, out, []string{"dpkg-deb", "-f", pkg + ".deb", "Pre-Depends"}, "passwd")
		says(t, out, []string{"lintian", "--fail-on", "error,warning", pkg + ".deb"})
	})
	t.Run("service", func(t *testing.T) {
		scripts, _ := filepath.Abs("testdata")
		said, err := exec.CommandContext(t.Context(), "unshare", "--pid", "--fork", "--kill-child", "--mount-proc", "--net", "--uts", "--ipc",
			"bash", scripts+"/boot.sh", out, scripts+"/service.sh").CombinedOutput()
		if !bytes.Contains(said, []byte("booting")) {
			t.Skipf("this machine does not let systemd run in namespaces: %v\n%s", err, said)
		}
		says(t, out, []string{"tail", "-n", "20", "output"}, "result: success, restarts: 0",
			`"event":"server.upgrade","ok":true`, `"event":"server.stop","outcome":"timeout","ended":1`)
	})
	t.Run("rpm", func(t *testing.T) {
		says(t, out, []string{"rpm", "-qRp", pkg + ".rpm"}, "/bin/sh", "getent", "groupadd", "useradd")
		says(t, out, []string{"rpm", "-qlp", pkg + ".rpm"}, "/usr/bin/tn5250proxy", "tn5250proxy.service", "docs/policy.md", "docs/guides/exit-program.md")
		says(t, out, []string{"rpm", "-qcp", pkg + ".rpm"}, "/etc/tn5250proxy/policy.yaml")
	})
	t.Run("archive", func(t *testing.T) {
		says(t, out, []string{"tar", "-xzf", folder + ".tar.gz"})
		says(t, out, []string{filepath.Join(out, folder, product), "--version"}, "1.2.3-rc.1")
	})
	t.Run("unit", func(t *testing.T) {
		const unit = "usr/lib/systemd/system/tn5250proxy.service"
		says(t, root, []string{"systemd-analyze", "security", "--offline=true", "--threshold=20", unit})
		says(t, root, []string{"sed", "-i", "s|=/usr/bin/tn5250proxy|=" + program + "|", unit})
		if said := says(t, root, []string{"systemd-analyze", "verify", "--man=no", unit}); strings.Contains(said, product) {
			t.Error(said)
		}
	})
}

func TestZipFile(t *testing.T) {
	var b bytes.Buffer
	if err := zipFile(&b, fstest.MapFS{"docs/a.md": {Data: []byte("text")}}, "top"); err != nil {
		t.Fatal(err)
	}
	archive, err := zip.NewReader(bytes.NewReader(b.Bytes()), int64(b.Len()))
	if err != nil {
		t.Fatal(err)
	}
	if data, err := fs.ReadFile(archive, "top/docs/a.md"); string(data) != "text" {
		t.Errorf("got %q, %v", data, err)
	}
}

func TestWindowsArchiveHasAPolicyForTheService(t *testing.T) {
	paths := target{"windows", "amd64"}.copiedFiles()
	i := slices.IndexFunc(paths, func(path string) bool { return filepath.Base(path) == "policy.yaml" })
	if i < 0 {
		t.Fatalf("there is no policy.yaml in %q", paths)
	}
	p, err := policy.Load(filepath.Join(testkit.ModuleRoot(t), paths[i]))
	if err != nil {
		t.Fatal(err)
	}
	if err := winservice.CheckLog(p); err != nil || len(p.Warnings) > 0 {
		t.Errorf("got %v and the warnings %v", err, p.Warnings)
	}
}

func TestGitVersion(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("GIT_CONFIG_GLOBAL", os.DevNull)
	says(t, dir, []string{"git", "init"})
	const commit = "-c user.name=test -c user.email=test@example.com commit --allow-empty -m step"
	for _, step := range []struct{ git, want string }{
		{commit, `^v0\.0\.0\+1\.g\w+$`},
		{"tag v1.2.3", `^v1\.2\.3$`},
		{commit, `^v1\.2\.3\+1\.g\w+$`},
	} {
		says(t, dir, strings.Fields("git "+step.git))
		if got, err := gitVersion(dir); err != nil || !regexp.MustCompile(step.want).MatchString(got) {
			t.Errorf("got %q, %v, want %s", got, err, step.want)
		}
	}
}

func TestBadFlagsAreNamed(t *testing.T) {
	for args, want := range map[string]string{"-target plan9/386": "linux/amd64", "-version latest": "1.2.3", "linux": "flags"} {
		if _, err := parse(strings.Fields(args)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}
