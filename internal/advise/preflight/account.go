package preflight

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"runtime"
	"strconv"

	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
)

// An account is a user account other than this process's own.
type account struct {
	name     string
	uid, gid int
	groups   []int
}

// findAccount looks up an account by its name or number. It returns nil for this process's own account.
func findAccount(name string) (*account, error) {
	if runtime.GOOS == "windows" {
		return nil, errors.New(`--user works only on Linux; leave it out, since "tn5250proxy service install" and "service reload" give the service's account the rights that it needs`)
	}
	lookup := user.Lookup
	if _, err := strconv.Atoi(name); err == nil {
		lookup = user.LookupId
	}
	u, err := lookup(name)
	if err != nil {
		return nil, fmt.Errorf("find the account: %w", err)
	}
	if u.Uid == strconv.Itoa(os.Geteuid()) {
		return nil, nil
	}
	if runtime.GOOS != "linux" || os.Geteuid() != 0 {
		return nil, fmt.Errorf("only root on Linux can check for another account; run the command as %s", name)
	}
	groups, err := u.GroupIds()
	number := func(id string) int {
		n, failure := strconv.Atoi(id)
		err = errors.Join(err, failure)
		return n
	}
	a := &account{name: u.Username, uid: number(u.Uid), gid: number(u.Gid)}
	for _, group := range groups {
		a.groups = append(a.groups, number(group))
	}
	if err != nil {
		return nil, fmt.Errorf("find the groups of %s: %w", name, err)
	}
	return a, nil
}

// join adds the groups that a systemd unit names. It skips a group that does not exist, because systemd itself
// refuses to start such a unit.
func (a *account) join(names []string) {
	for _, name := range names {
		if group, err := spool.FindGroup(name); err == nil && group != nil {
			a.groups = append(a.groups, group.ID)
		}
	}
}
