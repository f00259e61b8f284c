package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/advise/preflight"
	"github.com/tn5250proxy/tn5250proxy/internal/print/render"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func checkCommand() *cli.Command {
	return &cli.Command{
		Name:      "check",
		Usage:     "report every mistake in a policy file",
		UsageText: "tn5250proxy check --config FILE [--user NAME] [--strict] [--no-secrets]",
		Flags: []cli.Flag{
			policyFileFlag(),
			&cli.StringFlag{Name: "user", Usage: "as root on Linux: check the files with the rights of the account `NAME`"},
			&cli.BoolFlag{Name: "strict", Usage: "fail on a warning too"},
			noSecretsFlag(),
		},
		Action: func(c *cli.Context) error {
			p, err := checkedPolicy(c)
			if err != nil {
				return err
			}
			warnings, err := checkMachine(c, p)
			if err != nil {
				return err
			}
			for _, warning := range warnings {
				fmt.Fprintln(c.App.ErrWriter, warning)
			}
			summary := fmt.Sprintf("%s is valid: %s, %s, %s", p.Path,
				plural.Of(len(p.Hosts), "host"), plural.Of(len(p.Listeners), "listener"), plural.Of(len(p.Rules), "rule"))
			if rows := mappedRows(p); rows > 0 {
				summary += ", " + plural.Of(rows, "mapped device")
			}
			warningCount := len(p.Warnings) + len(warnings)
			if warningCount > 0 {
				summary += ", " + plural.Of(warningCount, "warning")
			}
			if p.Trial {
				summary += "; on trial, so not in force"
			}
			if warningCount > 0 && c.Bool("strict") {
				return fmt.Errorf("%s has %s, and --strict allows none", p.Path, plural.Of(warningCount, "warning"))
			}
			if c.Bool("no-secrets") {
				summary += "; its secrets and this machine were not checked"
			}
			_, err = fmt.Fprintln(c.App.Writer, summary)
			return err
		},
	}
}

// checkMachine checks the font, folders and addresses that p needs on this machine. With --no-secrets it
// checks nothing, because such a copy of the policy is not on the machine where it will run.
func checkMachine(c *cli.Context, p *policy.Policy) (warnings policy.Problems, _ error) {
	if c.Bool("no-secrets") {
		return nil, nil
	}
	// A font that cannot be used at all is an error. If preflight checks for another account, it reads
	// the font again with that account's rights.
	if _, err := render.ReadFont(p.Spool.Font); err != nil {
		return nil, err
	}
	return preflight.Check(c.Context, p, c.String("user"))
}

// mappedRows counts the rows of the policy's device maps, each file once.
func mappedRows(p *policy.Policy) (rows int) {
	seen := map[string]bool{}
	for _, r := range p.Rules {
		if m := r.DeviceMap; m != nil && !seen[m.Path] {
			seen[m.Path] = true
			rows += m.Len()
		}
	}
	return rows
}

func policyFileFlag() cli.Flag {
	return &cli.StringFlag{Name: "config", Usage: "the policy `FILE`", TakesFile: true}
}

func noSecretsFlag() cli.Flag {
	return &cli.BoolFlag{Name: "no-secrets", Usage: "do not read the policy's keys, certificates, tokens and passwords, as in a checkout that lacks them"}
}

// checkedPolicy loads the file named by --config, looks up its host names and prints
// its problems, each on a line that starts with its place, as editors expect.
func checkedPolicy(c *cli.Context) (*policy.Policy, error) {
	p, err := loadPolicy(c)
	if err != nil {
		return nil, err
	}
	return withLookups(c, p), nil
}

// withLookups looks up p's host names, and prints its warnings.
func withLookups(c *cli.Context, p *policy.Policy) *policy.Policy {
	const dnsTime = 15 * time.Second // for all the names, so that systemctl reload does not hang on them
	ctx, cancel := context.WithTimeout(c.Context, dnsTime)
	defer cancel()
	checked := *p
	checked.Warnings = slices.Concat(p.Warnings, new(policy.Resolver).Refresh(ctx, p))
	for _, warning := range checked.Warnings {
		fmt.Fprintln(c.App.ErrWriter, warning)
	}
	return &checked
}

// loadPolicy loads the file named by --config, for a command that takes no arguments. It prints the problems
// of a policy that cannot be used, but leaves a usable policy's warnings to the caller.
func loadPolicy(c *cli.Context) (*policy.Policy, error) {
	if c.Args().Present() && c.String("config") != "" {
		return nil, usageError("%s takes no arguments, only flags", c.Command.Name)
	}
	return readPolicy(c)
}

// readPolicy is like loadPolicy, but allows the command to have arguments.
func readPolicy(c *cli.Context) (*policy.Policy, error) {
	path := c.String("config")
	if path == "" {
		return nil, usageError("%s needs --config FILE", c.Command.Name)
	}
	load := policy.Load
	if c.Bool("no-secrets") {
		load = policy.LoadWithoutSecrets
	}
	p, err := load(path)
	if problems, ok := errors.AsType[policy.Problems](err); ok {
		return nil, unusable(c, path, problems)
	}
	return p, err
}

// unusable prints the problems of a file, and returns the error that sums them up.
func unusable(c *cli.Context, path string, problems policy.Problems) error {
	mistakes := 0
	for _, problem := range problems {
		fmt.Fprintln(c.App.ErrWriter, problem)
		if !problem.Warning {
			mistakes++
		}
	}
	return fmt.Errorf("%s cannot be used: %s", path, plural.Of(mistakes, "problem"))
}
