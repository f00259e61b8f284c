package spool

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// ErrNoGroup is the cause of an error about a group that does not exist.
var ErrNoGroup = errors.New("this machine has no such group")

// A Group is a Unix group that may read the archive. A nil Group leaves the archive private.
type Group struct {
	Name string
	ID   int
}

// FindGroup takes a name or a number, and returns nil for the empty string.
func FindGroup(name string) (*Group, error) {
	if name == "" {
		return nil, nil
	}
	if id, err := strconv.ParseUint(name, 10, 31); err == nil { // in a container, it may well have no name
		return &Group{name, int(id)}, nil
	}
	g, err := user.LookupGroup(name)
	if _, unknown := errors.AsType[user.UnknownGroupError](err); unknown {
		return nil, fmt.Errorf("%w as %q; make it with groupadd, or give its number", ErrNoGroup, name)
	} else if err != nil {
		return nil, err
	}
	id, err := strconv.Atoi(g.Gid)
	return &Group{name, id}, err
}

// CheckMember returns an error unless the calling thread may give its files to g.
func (g *Group) CheckMember() error {
	groups, err := os.Getgroups()
	if g == nil || os.Geteuid() == 0 || os.Getegid() == g.ID || slices.Contains(groups, g.ID) {
		return nil
	} else if err != nil {
		return err
	}
	return fmt.Errorf("the account is not in the group %s; add it with usermod -aG, or with SupplementaryGroups= in the unit, and then restart the proxy", g.Name)
}

// makeRoot makes the archive's folder and those above it that are missing, and lets g into each.
func (g *Group) makeRoot(root string) error {
	folders := []string{root}
	for dir := filepath.Dir(root); !exists(dir) && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		folders = append(folders, dir)
	}
	if err := osfile.MkdirAll(root); err != nil {
		return err
	}
	if err := g.shareFolders(folders...); err != nil {
		return fmt.Errorf("give it to spool.group: %w", err)
	}
	return nil
}

// shareFile lets g read a file, whatever the umask.
func (g *Group) shareFile(path string) error {
	if g == nil {
		return nil
	}
	if err := os.Chown(path, -1, g.ID); err != nil {
		return err
	}
	return os.Chmod(path, 0o640) //nolint:gosec // spool.group asks that the group may read the file
}

// shareFolders lets g list and enter the folders. A folder that already allows that is left as its owner made it. For
// the others, only the group and its rights change.
func (g *Group) shareFolders(paths ...string) error {
	if g == nil {
		return nil
	}
	const groupBits, listAndEnter fs.FileMode = 0o070, 0o050
	for _, path := range paths {
		info, err := os.Stat(path)
		if err != nil {
			return err
		}
		if g.Owns(info) && info.Mode()&listAndEnter == listAndEnter {
			continue
		}
		if err := os.Chown(path, -1, g.ID); err != nil {
			return err
		}
		// The packaged systemd unit forbids setting a mode that has the set-group-ID bit.
		if err := os.Chmod(path, info.Mode()&^(groupBits|fs.ModeSetgid)|listAndEnter); err != nil {
			return err
		}
	}
	return nil
}
