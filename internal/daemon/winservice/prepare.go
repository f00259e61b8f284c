package winservice

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A change is something that was done to the machine.
type change struct {
	summary string // for the administrator; empty if it needs no mention
	undo    func() error
}

type changes []change

func (c *changes) add(summary string, undo func() error) { *c = append(*c, change{summary, undo}) }

// takeBack undoes the changes because of cause. It returns cause, with whatever could not be undone.
func (c changes) takeBack(cause error) error {
	for _, change := range slices.Backward(c) {
		if err := change.undo(); err != nil {
			cause = errors.Join(cause, fmt.Errorf("an earlier step could not be taken back: %w", err))
		}
	}
	return cause
}

func (m *Manager) report(done changes) {
	for _, change := range done {
		if change.summary != "" {
			m.say("%s", change.summary)
		}
	}
}

// prepare checks the policy, and lets the service's account use what the policy names.
func (m *Manager) prepare(r registration, done *changes) (*policy.Policy, error) {
	if p, err := policy.Load(r.policy); err == nil { // Otherwise m.Load reports the mistakes.
		// The folders come first, or the check would warn that they are missing.
		if err := m.makeFolders(p, r.program, done); err != nil {
			return nil, err
		}
	}
	p, err := m.Load(r.policy)
	if err != nil {
		return nil, err
	}
	if err := checkOutputs(p, r.program); err != nil {
		return nil, err
	}
	for _, g := range grantsFor(p, r.program) {
		if err := m.give(g, done); err != nil {
			return nil, fmt.Errorf("let %s %v %s: %w", Account, g.use, g.path, err)
		}
	}
	for _, path := range slices.Concat([]string{r.program}, p.Files(), jobPrograms(p)) {
		m.warnIfReplaceable(path)
	}
	return p, nil
}

func (m *Manager) makeFolders(p *policy.Policy, program string, done *changes) error {
	if err := checkOutputs(p, program); err != nil {
		return err
	}
	for _, g := range grantsFor(p, program) {
		if (g.use == addFiles || g.use == changeTree) && !m.system.isRemote(g.path) {
			if err := makeFolder(g.path, done); err != nil {
				return err
			}
		}
	}
	return nil
}

// makeFolder makes dir, and the folders above it, if they are missing.
func makeFolder(dir string, done *changes) error {
	_, err := os.Stat(dir)
	if !errors.Is(err, fs.ErrNotExist) || dir == filepath.Dir(dir) {
		return err
	}
	if err := makeFolder(filepath.Dir(dir), done); err != nil {
		return err
	}
	if err := osfile.MkdirAll(dir); err != nil {
		return err
	}
	done.add(fmt.Sprintf("Made the folder %s.", dir), func() error { return os.Remove(dir) })
	return nil
}

// give changes an access list only if the service lacks the rights. That leaves the system's own
// files, such as fonts, alone.
func (m *Manager) give(g grant, done *changes) error {
	if m.system.isRemote(g.path) {
		m.warn(`%s is on the network; name it as \\server\share, and let this computer's domain account %v it`, g.path, g.use)
		return nil
	}
	now, err := m.system.security(g.path)
	if errors.Is(err, fs.ErrNotExist) { // The service will make the file.
		return nil
	}
	service, _ := m.system.identities()
	if err != nil || now.allows(service, g.use) {
		return err
	}
	if link := linkOnWay(g.path); link != "" { // The service could have made the link, in order to get rights to its target.
		m.warn("%s is a link, so no rights are given through it; name the real place, or let %s %v %s", link, Account, g.use, g.path)
		return nil
	}
	undo, err := m.system.allow(g)
	if err != nil {
		return err
	}
	done.add(fmt.Sprintf("The service may now %v %s.", g.use, g.path), undo)
	return nil
}

// linkOnWay returns the part of path that is a symbolic link or a junction, if one is.
func linkOnWay(path string) string {
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		if _, err := os.Readlink(path); err == nil {
			return path
		}
	}
	return ""
}

// warnIfReplaceable looks at a file and each folder above it, and warns of the first that is open to others.
func (m *Manager) warnIfReplaceable(file string) {
	service, self := m.system.identities()
	for path, rights := file, replaceFile; !m.system.isRemote(path); path, rights = filepath.Dir(path), replaceFolder {
		isRoot := path == filepath.Dir(path)
		if isRoot {
			rights &^= rightDelete // A drive cannot be renamed.
		}
		s, err := m.system.security(path)
		if err != nil {
			m.warn("cannot tell who may replace %s: %v", file, err)
			return
		}
		var names []string
		for _, sid := range s.outsidersWith(rights, service, self) {
			names = append(names, m.system.accountName(sid))
		}
		if names != nil {
			m.warn("%s could replace %s, and so control the service; let only administrators change %s", strings.Join(names, " and "), file, path)
			return
		}
		if isRoot {
			return
		}
	}
}
