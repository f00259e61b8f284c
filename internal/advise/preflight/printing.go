package preflight

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/internal/print/program"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// printingProblems checks spool.group and each on_job, with the rights of the calling thread. A group or a
// program that does not exist is a mistake. One that only this account cannot use is a warning.
func printingProblems(p *policy.Policy, s service, who string) policy.Problems {
	return append(groupProblems(p, s, who), programProblems(p, s, who)...)
}

// Starting returns the warnings to log when a proxy starts. It returns an error if the proxy cannot use
// spool.group, or if the policy needs a feature that this system lacks. A missing on_job program is only a
// warning: terminals must still reach their host, and the jobs wait for the program.
func Starting(p *policy.Policy) (policy.Problems, error) {
	if mistakes := systemProblems(p, runtime.GOOS); mistakes != nil {
		return nil, mistakes
	}
	if _, err := usableGroup(p.Spool.Group); err != nil {
		return nil, policy.Problems{p.MistakeAt("spool.group", fmt.Sprintf("spool.group cannot be used: %v", err))}
	}
	return asWarnings(printingProblems(p, service{}, "the proxy")), nil
}

func usableGroup(name string) (*spool.Group, error) {
	group, err := spool.FindGroup(name)
	if err != nil {
		return nil, err
	}
	return group, group.CheckMember()
}

func asWarnings(problems policy.Problems) policy.Problems {
	for i := range problems {
		problems[i].Warning = true
	}
	return problems
}

func programProblems(p *policy.Policy, s service, who string) (problems policy.Problems) {
	for _, c := range p.Commands() {
		err := program.Find(c.Program)
		if err == nil && filepath.IsAbs(c.Program) && s.hides(c.Program) {
			err = errors.New("the unit's ProtectHome keeps the service out of the home folders")
		}
		if err == nil {
			continue
		}
		problem := p.WarningAbout(c, fmt.Sprintf("%s cannot run %q, so jobs will wait for on_job: %v", who, c.Program, err))
		if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
			problem.Warning = false
			problem.Message = fmt.Sprintf("on_job's program %q is not found; install it, or give its path as the list's first item, with a comma before each argument", c.Program)
		}
		problems = append(problems, problem)
	}
	return problems
}

func groupProblems(p *policy.Policy, s service, who string) policy.Problems {
	if p.Spool.Group == "" {
		return nil
	}
	group, err := usableGroup(p.Spool.Group)
	if err != nil {
		problem := p.WarningAt("spool.group", fmt.Sprintf("%s cannot use spool.group, %s: %v", who, noStart(), err))
		problem.Warning = !errors.Is(err, spool.ErrNoGroup)
		return policy.Problems{problem}
	}
	if err := s.checkGroupPath(group, p.Spool.Dir); err != nil {
		return policy.Problems{p.WarningAt("spool.group", fmt.Sprintf("the group %s cannot reach spool.dir: %v", group.Name, err))}
	}
	return nil
}

// checkGroupPath returns an error if the mode of a folder above the archive keeps the group out.
func (s service) checkGroupPath(group *spool.Group, archive string) error {
	const groupEnters, othersEnter = 0o010, 0o001
	for dir := realPath(archive); dir != filepath.Dir(dir); {
		dir = filepath.Dir(dir)
		if slices.Contains(s.state, dir) { // systemd sets its mode at each start
			if s.stateMode&othersEnter == 0 {
				return fmt.Errorf("the unit keeps %s private; add StateDirectoryMode=0711 in systemctl edit tn5250proxy", dir)
			}
			continue
		}
		info, err := os.Stat(dir)
		if err != nil { // the proxy makes it, and lets the group in
			continue
		}
		needed := fs.FileMode(othersEnter)
		if group.Owns(info) {
			needed = groupEnters
		}
		if info.Mode()&needed == 0 {
			return fmt.Errorf("the mode of %s does not let it enter; change that, or choose another place", dir)
		}
	}
	return nil
}
