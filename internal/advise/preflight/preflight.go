// Package preflight finds what would stop a proxy from starting with a valid policy,
// such as a folder that it cannot write. It leaves nothing behind.
package preflight

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/print/render"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// diskTimeout is how long the disks may take to answer before a mount counts as hung.
const diskTimeout = 10 * time.Second

// Check returns warnings about what would go wrong if the named account started the proxy. If name is empty,
// the account is the packaged service's if p is that service's policy, and otherwise this process's own. If p
// names a program, a group or a feature that this machine lacks, the error is a [policy.Problems].
func Check(ctx context.Context, p *policy.Policy, name string) (policy.Problems, error) {
	if mistakes := systemProblems(p, runtime.GOOS); mistakes != nil {
		return nil, mistakes
	}
	service, err := findService(p.Path)
	var warnings policy.Problems
	if err != nil {
		warnings = append(warnings, p.WarningAt("", fmt.Sprintf("the limits of the service are not checked: %v", err)))
	}
	var as *account // nil for this process's own
	if name != "" {
		if as, err = findAccount(name); err != nil {
			return nil, err
		}
	} else if service.user != "" {
		as, _ = findAccount(service.user) // this fails unless we are root and the package has created the account
	}
	warnings = append(warnings, unlessHung(ctx, p, func() policy.Problems {
		if as == nil {
			return slices.Concat(outputWarnings(p, service, "the proxy"), printingProblems(p, service, "the proxy"))
		}
		who := "the account " + as.name
		if as.name == service.user {
			as.join(service.groups)
		}
		if err := as.takeOnThread(); err != nil {
			return policy.Problems{p.WarningAt("", fmt.Sprintf("the rights of %s are not checked: %v", who, err))}
		}
		return slices.Concat(inputWarnings(p, who), outputWarnings(p, service, who), printingProblems(p, service, who))
	})...)
	mistakes := slices.DeleteFunc(slices.Clone(warnings), func(problem policy.Problem) bool { return problem.Warning })
	if len(mistakes) > 0 {
		return nil, mistakes
	}
	return append(warnings, addressWarnings(p)...), nil
}

// Reloaded returns r with warnings added about what would go wrong at the next start. It checks with this
// process's own account and sandbox.
func Reloaded(ctx context.Context, r policy.Reload) policy.Reload {
	p := r.Policy
	if p == nil {
		return r
	}
	warnings := unlessHung(ctx, p, func() policy.Problems {
		// The reload itself reports a listener that cannot be bound.
		printing := asWarnings(printingProblems(p, service{}, "the proxy"))
		return slices.Concat(asWarnings(systemProblems(p, runtime.GOOS)), outputWarnings(p, service{}, "the proxy"), printing, fontWarnings(p), adminWarnings(p))
	})
	if len(warnings) > 0 {
		warned := *p
		warned.Warnings = slices.Concat(p.Warnings, warnings)
		r.Policy, r.Problems = &warned, warned.Warnings
	}
	return r
}

// unlessHung calls look on a goroutine of its own, which it leaves behind if a mount has hung.
func unlessHung(ctx context.Context, p *policy.Policy, look func() policy.Problems) policy.Problems {
	found := make(chan policy.Problems, 1)
	go func() { found <- look() }()
	select {
	case warnings := <-found:
		return warnings
	case <-ctx.Done():
		return nil
	case <-time.After(diskTimeout):
		return policy.Problems{p.WarningAt("", fmt.Sprintf("the files and folders that it names have not answered after %v; a disk or mount may have hung", diskTimeout))}
	}
}

// inputWarnings reads the policy and the files that it names again, with the rights of the calling thread.
func inputWarnings(p *policy.Policy, who string) (warnings policy.Problems) {
	_, err := policy.Load(p.Path)
	problems, _ := errors.AsType[policy.Problems](err)
	for _, problem := range problems {
		if !problem.Warning {
			problem.Warning = true
			problem.Message = fmt.Sprintf("%s cannot load the policy, %s: %s", who, noStart(), problem.Message)
			warnings = append(warnings, problem)
		}
	}
	return append(warnings, fontWarnings(p)...)
}

func fontWarnings(p *policy.Policy) policy.Problems {
	if _, err := render.ReadFont(p.Spool.Font); err != nil {
		return policy.Problems{p.WarningAt("spool.font", fmt.Sprintf("spool.font cannot be used, %s: %v", noStart(), err))}
	}
	return nil
}
