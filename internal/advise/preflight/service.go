package preflight

import (
	"cmp"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/coreos/go-systemd/v22/unit"
)

const (
	unitName     = "tn5250proxy.service"
	policyFolder = "/etc/tn5250proxy"
)

// A service is what the packaged unit and its drop-ins say of where the proxy may write.
// The zero value sets no limit.
type service struct {
	user        string
	strict      bool     // every folder but those in own and writable is read-only
	protectHome bool     // the home folders are out of reach
	own         []string // the folders that systemd makes for the service
	writable    []string
	groups      []string // the groups that the unit adds to its account's
	state       []string // the folders in own that are under /var/lib
	stateMode   fs.FileMode
}

// findService reads the packaged unit. It returns the zero service unless the policy is in the package's
// folder and the unit is installed.
func findService(policyPath string) (s service, err error) {
	dir, err := filepath.Abs(filepath.Dir(policyPath))
	root, packaged := strings.CutSuffix(dir, policyFolder) // root is empty, except in an unpacked package or image
	if err != nil || !packaged {
		return s, err
	}
	settings := map[string][]string{}
	for _, path := range unitFiles(root) {
		if err := readUnit(path, settings); err != nil {
			return s, fmt.Errorf("read %s: %w", path, err)
		}
	}
	last := func(key string) string {
		values := settings[key]
		return strings.Join(values[max(len(values)-1, 0):], "")
	}
	s.user = last("User")
	s.strict = last("ProtectSystem") == "strict"
	s.protectHome = !slices.Contains([]string{"", "no", "false", "off", "0"}, last("ProtectHome"))
	for key, parent := range map[string]string{"StateDirectory": "/var/lib", "LogsDirectory": "/var/log", "CacheDirectory": "/var/cache", "RuntimeDirectory": "/run"} {
		for _, name := range settings[key] {
			s.own = append(s.own, filepath.Join(parent, name))
		}
	}
	slices.Sort(s.own)
	s.groups = slices.Concat(settings["Group"], settings["SupplementaryGroups"])
	for _, name := range settings["StateDirectory"] {
		s.state = append(s.state, realPath(filepath.Join("/var/lib", name)))
	}
	mode, _ := strconv.ParseUint(cmp.Or(last("StateDirectoryMode"), "0755"), 8, 32) // a bad one counts as private
	s.stateMode = fs.FileMode(mode)
	for _, path := range settings["ReadWritePaths"] {
		s.writable = append(s.writable, strings.TrimLeft(path, "-+"))
	}
	return s, nil
}

// unitFiles returns the unit and then its drop-ins, in the order in which systemd applies them.
func unitFiles(root string) []string {
	var main string
	dropIns := map[string]string{}                                                       // by name
	for _, dir := range []string{"/lib", "/usr/lib", "/usr/local/lib", "/run", "/etc"} { // each overrides those before it
		path := filepath.Join(root+dir, "systemd/system", unitName)
		if _, err := os.Stat(path); err == nil {
			main = path
		}
		entries, _ := os.ReadDir(path + ".d") // most do not exist
		for _, entry := range entries {
			if filepath.Ext(entry.Name()) == ".conf" {
				dropIns[entry.Name()] = filepath.Join(path+".d", entry.Name())
			}
		}
	}
	if main == "" {
		return nil
	}
	files := []string{main}
	for _, name := range slices.Sorted(maps.Keys(dropIns)) {
		files = append(files, dropIns[name])
	}
	return files
}

// readUnit adds the words of each setting under [Service]. An empty setting clears its list.
func readUnit(path string, settings map[string][]string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	options, err := unit.DeserializeOptions(file)
	for _, option := range options {
		if option.Section != "Service" {
			continue
		}
		if option.Value == "" {
			delete(settings, option.Name)
		}
		settings[option.Name] = append(settings[option.Name], words(option.Value)...)
	}
	return err
}

// words splits a value at white space that is not between double quotes.
func words(value string) (all []string) {
	for i, part := range strings.Split(strings.ReplaceAll(value, "\\\n", " "), `"`) {
		if quoted := i%2 == 1; quoted {
			all = append(all, part)
		} else {
			all = append(all, strings.Fields(part)...)
		}
	}
	return all
}

// prepares reports whether systemd has yet to make dir for the service, or to give it to the service.
func (s service) prepares(dir string) bool {
	return slices.Contains(s.own, filepath.Clean(dir)) && checkExistingFolder(dir) != nil
}

// checkSandbox returns an error if the unit keeps the service from writing path.
func (s service) checkSandbox(path string) error {
	path = realPath(path)
	allowed := slices.Concat(s.own, s.writable)
	switch {
	case s.hides(path):
		return fmt.Errorf("the unit's ProtectHome keeps the service out of %s; choose a place outside the home folders", path)
	case s.strict && !isUnder(path, allowed...):
		return fmt.Errorf("the unit lets the service write only under %s; choose a place there, or allow %s with ReadWritePaths= in systemctl edit tn5250proxy",
			strings.Join(allowed, " and "), path)
	}
	return nil
}

// hides reports whether the unit keeps the service from even reading path.
func (s service) hides(path string) bool {
	return s.protectHome && isUnder(realPath(path), "/home", "/root", "/run/user")
}

// isUnder reports whether path is in one of the folders. path must have no symbolic links.
func isUnder(path string, dirs ...string) bool {
	return slices.ContainsFunc(dirs, func(dir string) bool {
		rel, err := filepath.Rel(realPath(dir), path)
		return err == nil && filepath.IsLocal(rel)
	})
}
