package preflight

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const head = "hosts: {prod: {address: 127.0.0.1}}\nlisteners: {listen: 127.0.0.1:2323}\n"

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// site returns a folder that every account can enter, and only its owner can write.
func site(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	must(t, os.Chmod(filepath.Dir(dir), 0o755), os.Chmod(dir, 0o755))
	return dir
}

func folder(t *testing.T, path string, mode fs.FileMode) {
	t.Helper()
	must(t, os.MkdirAll(path, 0o755), os.Chmod(path, mode))
}

func file(t *testing.T, path, text string, mode fs.FileMode) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), mode), os.Chmod(path, mode))
}

func listing(t *testing.T, dir string) (paths []string) {
	t.Helper()
	must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		paths = append(paths, path)
		return err
	}))
	return paths
}

// wantWarnings checks a policy in dir for an account. Each of its sections must give one
// warning that holds the text that goes with it, or none if that is empty.
func wantWarnings(t *testing.T, dir, account string, sections map[string]string) {
	t.Helper()
	for section, want := range sections {
		path := filepath.Join(dir, "policy.yaml")
		file(t, path, head+section, 0o644)
		p, err := policy.Load(path)
		must(t, err)
		before := listing(t, dir)
		got, err := Check(t.Context(), p, account)
		must(t, err)
		if len(got) != min(len(want), 1) || !strings.Contains(got.Error(), want) || len(got) > 0 && !got[0].Warning {
			t.Errorf("%s: got %q, want %q", section, got.Error(), want)
		}
		if after := listing(t, dir); !slices.Equal(before, after) {
			t.Errorf("%s: the folder had %q, and now has %q", section, before, after)
		}
	}
}

func TestPathsThatNoAccountCanUse(t *testing.T) {
	dir := site(t)
	file(t, filepath.Join(dir, "plain"), "", 0o600)
	must(t, os.Symlink("plain", filepath.Join(dir, "link")), os.Symlink("unmounted", filepath.Join(dir, "dangling")))
	wantWarnings(t, dir, "", map[string]string{
		"log: {file: new.log, rotate_every: 1d}\nspool: {dir: a/b}\nleases: {file: names.db}\nrules: {capture: true}": "",

		"log: {file: /dev/stdout}":                        "",
		"log: {file: link}":                               "",
		"log: {file: link, rotate_every: 1d}":             "cannot be rotated",
		"log: {file: a/new.log}":                          "policy.yaml:3:13: warning: the proxy cannot write log.file",
		"log: {file: .}":                                  "is a folder",
		"spool: {dir: plain/jobs}":                        "plain is not a folder",
		"spool: {dir: dangling}":                          "dangling: no such file",
		"leases: {file: a/names.db}":                      "does not exist",
		"leases: {file: /dev/null}":                       "name a file",
		"capture: {dir: plain}":                           "",
		"capture: {dir: plain}\nrules: [{capture: true}]": "no session will be captured",
	})
}

func TestReadOnlyDisk(t *testing.T) {
	disk := testkit.SmallDisk(t, 1<<20)
	must(t, syscall.Mount("tmpfs", disk.Dir, "tmpfs", syscall.MS_RDONLY, ""))
	t.Cleanup(func() { must(t, syscall.Unmount(disk.Dir, 0)) })
	wantWarnings(t, site(t), "", map[string]string{"spool: {dir: " + disk.Dir + "/jobs}": "read-only file system"})
}

func TestRootChecksForAnotherAccount(t *testing.T) {
	testkit.NeedRoot(t)
	dir := site(t)
	folder(t, filepath.Join(dir, "open"), 0o777)
	folder(t, filepath.Join(dir, "used"), 0o777)
	folder(t, filepath.Join(dir, "used/.unfinished"), 0o700)
	file(t, filepath.Join(dir, "open/root.log"), "", 0o660)
	file(t, filepath.Join(dir, "shared.log"), "", 0o666)
	file(t, filepath.Join(dir, "token"), strings.Repeat("x", 32), 0o600)
	sections := map[string]string{
		"spool: {dir: open/jobs}":                              "",
		"spool: {dir: jobs}":                                   "the account nobody cannot write spool.dir",
		"spool: {dir: used}":                                   ".unfinished: permission denied",
		"log: {file: open/root.log}":                           "root.log: permission denied",
		"log: {file: shared.log}":                              "",
		"log: {file: shared.log, rotate_every: 1d}":            "cannot write log.file",
		"log: {file: /dev/stdout}":                             "",
		"leases: {file: names.db}":                             "cannot write leases.file",
		"rules: {capture: true}":                               "cannot write capture.dir",
		"admin: {listen: '127.0.0.1:9250', token_file: token}": "the account nobody cannot load the policy",
	}
	wantWarnings(t, dir, "nobody", sections)
	for section := range sections {
		sections[section] = ""
	}
	wantWarnings(t, dir, "root", sections)

	if _, err := Check(t.Context(), &policy.Policy{}, "no such account"); err == nil {
		t.Error("an unknown account was accepted")
	}
}

func TestPackagedUnitLimitsTheService(t *testing.T) {
	testkit.NeedRoot(t)
	root := site(t)
	packaged, err := os.ReadFile(filepath.Join(testkit.ModuleRoot(t), "internal/dev/release/package", unitName))
	must(t, err)
	file(t, filepath.Join(root, "usr/lib/systemd/system", unitName), string(packaged), 0o644)
	dropIn := func(name, lines string) {
		file(t, filepath.Join(root, "etc/systemd/system", unitName+".d", name), "[Service]\n"+lines, 0o644)
	}
	// The folders have another name, in case this machine has the package.
	dropIn("10-account.conf", "User=nobody\nLogsDirectory=\nLogsDirectory=tn5250proxy-test\nStateDirectory=tn5250proxy-test\n")
	dir, jobs := root+policyFolder, filepath.Join(root, "print jobs")
	folder(t, jobs, 0o777)
	folder(t, jobs+"2", 0o777)
	wantWarnings(t, dir, "", map[string]string{
		"log: {file: /var/log/tn5250proxy-test/events.log, rotate_every: 1d}": "",
		"log: {file: /var/log/tn5250proxy-test/a/events.log}":                 "does not exist",
		"log: {file: /var/log/tn5250proxy/events.log}":                        "cannot write log.file",
		"log: {file: /dev/null}":                                              "",
		"leases: {file: /var/lib/tn5250proxy-test/names.db}":                  "",
		"spool: {dir: /var/lib/tn5250proxy-test/spool}":                       "",
		"spool: {dir: jobs}":                                                  "the account nobody cannot write spool.dir",
		"spool: {dir: /home/jobs}":                                            "ProtectHome",
		"spool: {dir: " + jobs + "}":                                          "ReadWritePaths",
	})
	dropIn("20-paths.conf", "ReadWritePaths=-/srv/absent \\\n  \""+jobs+"\" "+dir+"\n")
	wantWarnings(t, dir, "", map[string]string{
		"spool: {dir: " + jobs + "}":  "",
		"spool: {dir: " + jobs + "2}": "ReadWritePaths",
		"spool: {dir: jobs}":          "permission denied",
	})
	const shared = "spool: {dir: /var/lib/tn5250proxy-test/spool, group: 54321}"
	wantWarnings(t, dir, "", map[string]string{shared: "the account is not in the group 54321"})
	dropIn("21-group.conf", "SupplementaryGroups=54321\n")
	wantWarnings(t, dir, "", map[string]string{shared: "add StateDirectoryMode=0711"})
	dropIn("22-mode.conf", "StateDirectoryMode=0711\n")
	wantWarnings(t, dir, "", map[string]string{shared: ""})
	dropIn("30-broken.conf", "no equals sign\n")
	wantWarnings(t, dir, "", map[string]string{"": "the limits of the service are not checked"})
}

// The address is reserved for documentation. It is only bound, and nothing is sent.
func TestAddressOfAnotherMachine(t *testing.T) {
	p := &policy.Policy{
		Listeners: []*policy.Listener{{Listen: "192.0.2.1:23"}, {Listen: "192.0.2.1:24", Intercept: policy.InterceptTProxy}, {Listen: "127.0.0.1:23"}, {Listen: ":23"}},
		Admin:     policy.Admin{Listen: "192.0.2.1:9250"},
	}
	got, err := Check(t.Context(), p, "")
	if err != nil || len(got) != 2 || !strings.Contains(got[0].Message, "listen is 192.0.2.1:23") || !strings.Contains(got[1].Message, "admin.listen") {
		t.Errorf("check gave %q and %v", got, err)
	}
	if r := Reloaded(t.Context(), policy.Reload{Policy: p}); len(r.Problems) != 1 || !slices.Equal(r.Problems, r.Policy.Warnings) || p.Warnings != nil {
		t.Errorf("the reload has %q, and its policy %q", r.Problems, r.Policy.Warnings)
	}
}

func TestGroupAndProgram(t *testing.T) {
	dir, other := site(t), "54321"
	file(t, filepath.Join(dir, "notes"), "", 0o644)
	file(t, filepath.Join(dir, "send"), "", 0o755)
	for section, want := range map[string]string{
		"spool: {dir: s, group: no-such-group}":     `policy.yaml:3:24: the proxy cannot use spool.group, ` + noStart() + `: this machine has no such group as "no-such-group"`,
		"spool: {dir: s, on_job: [./absent]}":       `policy.yaml:3:25: on_job's program "` + dir + `/absent" is not found`,
		"spool: {dir: s, on_job: [send -d office]}": "with a comma before each argument",
	} {
		p, err := policy.Parse(filepath.Join(dir, "policy.yaml"), []byte(head+section))
		must(t, err)
		if _, err := Check(t.Context(), p, ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", section, err, want)
		}
		if warnings, err := Starting(p); (err != nil) != (p.Spool.Group != "") || err == nil && len(warnings) != 1 {
			t.Errorf("%s: a start gives %q and %v", section, warnings, err)
		}
	}
	wantWarnings(t, dir, "", map[string]string{"spool: {dir: s, on_job: [./send]}": "", "spool: {dir: s, on_job: [./notes]}": "permission denied"})

	testkit.NeedRoot(t)
	folder(t, filepath.Join(dir, "private"), 0o750)
	wantWarnings(t, dir, "", map[string]string{
		"spool: {dir: private/s, group: " + other + "}": "/private does not let it enter",
		"spool: {dir: private/s, group: 0}":             "",
		"spool: {dir: new/s, group: " + other + "}":     "",
	})
}
