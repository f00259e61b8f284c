package winservice

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const serviceID, someone = "S-1-5-80-1", "S-1-5-21-1-2-3-1001"

// A fakeSystem has real folders. Its service and access lists are in memory.
type fakeSystem struct {
	failing    string // the name of a method
	noRights   bool
	registered *registration
	shutdown   time.Duration
	lists      map[string][]entry
	statuses   []status // the next answers, of which the last repeats
	sent       []control
}

func (f *fakeSystem) result(method string) error {
	if f.failing == method {
		return errors.New(method + " failed")
	}
	return nil
}

func (f *fakeSystem) checkRights() error {
	if f.noRights {
		return errNeedsRights
	}
	return nil
}

func (f *fakeSystem) create(r registration) error {
	if f.failing != "create" {
		f.registered = &r
	}
	return f.result("create")
}

func (f *fakeSystem) allowShutdown(limit time.Duration) error {
	f.shutdown = limit
	return f.result("allowShutdown")
}

func (f *fakeSystem) remove() error {
	f.registered = nil
	return nil
}

func (f *fakeSystem) registration() (registration, error) {
	if f.registered == nil {
		return registration{}, errNotInstalled
	}
	return *f.registered, nil
}

func (f *fakeSystem) send(c control) error {
	f.sent = append(f.sent, c)
	return nil
}

func (f *fakeSystem) status() (status, error) {
	s := f.statuses[0]
	if len(f.statuses) > 1 {
		f.statuses = f.statuses[1:]
	}
	return s, nil
}

func (f *fakeSystem) security(path string) (security, error) {
	_, err := os.Stat(path)
	return security{owner: sidAdministrators, entries: f.lists[path]}, err
}

func (f *fakeSystem) allow(g grant) (func() error, error) {
	if g.use == changeTree && f.failing == "allow" {
		return nil, f.result("allow")
	}
	before := f.lists[g.path]
	f.lists[g.path] = append(slices.Clone(before), g.use.entry(serviceID))
	return func() error {
		f.lists[g.path] = before
		return nil
	}, nil
}

func (f *fakeSystem) restartOnFailure() error          { return f.result("restartOnFailure") }
func (f *fakeSystem) reportFailures() error            { return f.result("reportFailures") }
func (*fakeSystem) start() error                       { return nil }
func (*fakeSystem) awaitExit(uint32)                   {}
func (*fakeSystem) isRemote(path string) bool          { return strings.Contains(path, "on-a-share") }
func (*fakeSystem) accountName(sid string) string      { return sid }
func (*fakeSystem) identities() (service, self string) { return serviceID, "S-1-5-21-1-2-3-1000" }

// A site is a folder with bin/proxy.exe, etc/policy.yaml and a device map.
type site struct {
	*Manager
	*fakeSystem
	t      *testing.T
	dir    string
	output strings.Builder
}

const usualPolicy = `log: {file: ../var/logs/events.log}
spool: {dir: ../var/spool}
limits: {drain: 5m}
rules: [{name: all, device_map: ../maps/devices.csv}]
`

func newSite(t *testing.T, policyText string) *site {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	s := &site{t: t, dir: dir, fakeSystem: &fakeSystem{lists: map[string][]entry{}}}
	s.Manager = &Manager{system: s.fakeSystem, Load: policy.Load, Out: &s.output, Err: &s.output}
	s.write("bin/proxy.exe", "")
	s.write("maps/devices.csv", "client,device\n10.0.0.1,WH1\n")
	s.writePolicy(policyText)
	return s
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) write(name, text string) {
	if err := errors.Join(os.MkdirAll(filepath.Dir(s.path(name)), 0o700), os.WriteFile(s.path(name), []byte(text), 0o600)); err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) writePolicy(text string) {
	s.write("etc/policy.yaml", text+"hosts: {prod: {address: 192.0.2.1}}\nlisteners: [{listen: ':2323'}]\n")
}

func (s *site) install() error { return s.Install(s.path("bin/proxy.exe"), s.path("etc/policy.yaml")) }

// said returns the output so far, with paths that start at the site.
func (s *site) said() string {
	defer s.output.Reset()
	return filepath.ToSlash(strings.ReplaceAll(s.output.String(), s.dir+string(filepath.Separator), ""))
}

func (s *site) mustInstall() string {
	s.t.Helper()
	if err := s.install(); err != nil {
		s.t.Fatal(err)
	}
	return s.said()
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

func TestInstallGivesTheLeastRights(t *testing.T) {
	s := newSite(t, usualPolicy+"leases: {file: names.db}\n")
	s.write("var/logs/events.log.1", "")
	s.write("var/logs/payroll.txt", "")
	s.lists[s.path("bin/proxy.exe")] = []entry{{sid: sidUsers, rights: rightsRead | rightsExecute}}
	got, _, _ := strings.Cut(s.mustInstall(), "The service tn5250proxy is installed")
	want := `Made the folder var/spool.
The service may now read the files in etc.
The service may now read etc/policy.yaml.
The service may now read maps/devices.csv.
The service may now add files to var/logs.
The service may now add files to etc.
The service may now change var/logs/events.log.1.
The service may now change everything in var/spool.
`
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if s.shutdown <= 5*time.Minute {
		t.Errorf("a shutdown waits %v, which does not cover the drain", s.shutdown)
	}
	wantError(t, s.install(), "already installed")
}

func TestFailedInstallLeavesNothing(t *testing.T) {
	for want, spoil := range map[string]func(*site){
		"allow failed":            func(s *site) { s.failing = "allow" },
		"create failed":           func(s *site) { s.failing = "create" },
		"restartOnFailure failed": func(s *site) { s.failing = "restartOnFailure" },
		"reportFailures failed":   func(s *site) { s.failing = "reportFailures" },
		"allowShutdown failed":    func(s *site) { s.failing = "allowShutdown" },
		"Run as administrator":    func(s *site) { s.noRights = true },
		"no such font": func(s *site) {
			s.Load = func(string) (*policy.Policy, error) { return nil, errors.New("no such font") }
		},
		"policy.yaml:1:1":      func(s *site) { s.writePolicy("nonsense: 1\n" + usualPolicy) },
		"events would be lost": func(s *site) { s.writePolicy("spool: {dir: ../var/spool}\n") },
		"spool.dir holds":      func(s *site) { s.writePolicy(strings.Replace(usualPolicy, "../var/spool", ".", 1)) },
		"capture.dir holds":    func(s *site) { s.writePolicy(usualPolicy + "capture: {dir: ../bin}\n") },
		"is on the network":    func(s *site) { s.dir = s.path("on-a-share") },
	} {
		s := newSite(t, usualPolicy)
		spoil(s)
		wantError(t, s.install(), want)
		if _, err := os.Stat(s.path("var")); err == nil || s.registered != nil || s.said() != "" {
			t.Errorf("after %q, the folder has the error %v and the service is %v", want, err, s.registered)
		}
		for path, list := range s.lists {
			if len(list) > 0 {
				t.Errorf("after %q, %s has the rights %v", want, path, list)
			}
		}
	}
}

func TestInstallWarnsOfWhoCouldReplaceAFile(t *testing.T) {
	const modify = rightsRead | rightsWrite | rightDelete
	for _, c := range []struct {
		path    string
		entry   entry
		exposed string
	}{
		{"bin/proxy.exe", entry{sid: sidAuthenticated, rights: modify}, "bin/proxy.exe"},
		{"etc/policy.yaml", entry{sid: someone, rights: rightWriteDAC}, "etc/policy.yaml"},
		{"maps", entry{sid: someone, rights: rightDeleteChild}, "maps/devices.csv"},
		{"etc", entry{sid: sidEveryone, rights: fileRights(0x10000000)}, "etc/policy.yaml"}, // GENERIC_ALL
		{"etc", entry{sid: sidUsers, rights: rightsWrite}, ""},                              // as in ProgramData, where anyone may add a file
		{"bin", entry{sid: someone, rights: rightsAll, inheritance: toFolders | notToItself}, ""},
		{"bin", entry{sid: "S-1-5-21-1-2-3-512", rights: rightsAll}, ""},
		{"bin", entry{sid: sidTrustedInstaller, rights: rightsAll}, ""},
	} {
		s := newSite(t, usualPolicy)
		s.lists[s.path(c.path)] = []entry{c.entry}
		said := s.mustInstall()
		want := fmt.Sprintf("warning: %s could replace %s, and so control the service; let only administrators change %s\n", c.entry.sid, c.exposed, c.path)
		if c.exposed == "" && strings.Contains(said, "warning") || c.exposed != "" && !strings.Contains(said, want) {
			t.Errorf("with %+v:\n%s", c, said)
		}
	}
	if got := (security{owner: someone}).outsidersWith(replaceFile); !slices.Equal(got, []string{someone}) {
		t.Errorf("got %q, want the file's owner", got)
	}
}

func TestNoRightsAreGivenThroughALink(t *testing.T) {
	s := newSite(t, usualPolicy)
	s.write("elsewhere/spool/file", "")
	if err := os.Symlink(s.path("elsewhere"), s.path("var")); err != nil {
		testkit.Missing(t, "symbolic links")
	}
	if said := s.mustInstall(); !strings.Contains(said, "warning: var is a link") || s.lists[s.path("var/spool")] != nil {
		t.Errorf("the rights are %v, and the output is:\n%s", s.lists, said)
	}
}

func TestReloadCatchesUpWithThePolicy(t *testing.T) {
	s := newSite(t, usualPolicy)
	s.mustInstall()
	s.statuses = []status{{state: stopped}, {state: running}}
	wantError(t, s.Reload(), "not running")
	s.writePolicy("nonsense: 1\n")
	wantError(t, s.Reload(), "nonsense")
	s.writePolicy(strings.Replace(usualPolicy, "5m", "1h", 1) + "capture: {dir: ../var/captures}\n")
	if err := s.Reload(); err != nil {
		t.Fatal(err)
	}
	const want = "Made the folder var/captures.\nThe service may now change everything in var/captures.\nThe service is reading"
	if said := s.said(); !strings.HasPrefix(said, want) || s.shutdown <= time.Hour || !slices.Equal(s.sent, []control{controlReload}) {
		t.Errorf("a shutdown waits %v, the service got %v, and the output is:\n%s", s.shutdown, s.sent, said)
	}
}

func TestStartAndStopTellTheOutcome(t *testing.T) {
	s := newSite(t, usualPolicy)
	s.mustInstall()
	synctest.Test(t, func(t *testing.T) {
		s.statuses = []status{{state: stopped}, {state: starting}, {state: stopped, failure: "the port is in use"}}
		wantError(t, s.Start(), "did not start: the port is in use")
		s.statuses = []status{{state: stopped}}
		wantError(t, s.Start(), "Event Viewer")

		s.statuses = []status{{state: running}, {state: running}, {state: stopped, failure: "the disk is full"}}
		wantError(t, s.Stop(), "not cleanly: the disk is full")
		s.statuses = []status{{state: stopping, pid: 42}}
		wantError(t, s.Stop(), "taskkill /F /PID 42")

		s.statuses, s.sent = []status{{state: starting}, {state: starting}, {state: running}}, nil
		for i := range uint32(10_000) { // This drain takes minutes.
			s.statuses = append(s.statuses, status{state: stopping, checkpoint: i / 20, waitHint: waitHint})
		}
		s.statuses = append(s.statuses, status{state: stopped})
		if err := s.Stop(); err != nil || len(s.statuses) != 1 || !slices.Equal(s.sent, []control{controlStop}) {
			t.Errorf("got %v with %d statuses to go, after sending %v", err, len(s.statuses), s.sent)
		}
	})
}

func TestAnotherProgramsServiceIsNotMistakenForOurs(t *testing.T) {
	_, err := parseRegistration([]string{`C:\nssm.exe`})
	wantError(t, err, `it runs C:\nssm.exe`)
}
