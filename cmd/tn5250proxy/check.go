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
		UsageText: "tn5250proxy check --config FILE [--user NAME]",
		Flags: []cli.Flag{
			policyFileFlag(),
			&cli.StringFlag{Name: "user", Usage: "as root: check the files with the rights of the account `NAME`"},
		},
		Action: func(c *cli.Context) error {
			p, err := checkedPolicy(c)
			if err != nil {
				return err
			}
			if _, err := render.ReadFont(p.Spool.Font); err != nil {
				return err
			}
			warnings, err := preflight.Check(c.Context, p, c.String("user"))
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
			if n := len(p.Warnings) + len(warnings); n > 0 {
				summary += ", " + plural.Of(n, "warning")
			}
			if p.Trial {
				summary += "; on trial, so not in force"
			}
			_, err = fmt.Fprintln(c.App.Writer, summary)
			return err
		},
	}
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

// checkedPolicy loads the file named by --config, looks up its host names and prints
// its problems, each on a line that starts with its place, as editors expect.
func checkedPolicy(c *cli.Context) (*policy.Policy, error) {
	p, err := loadPolicy(c)
	if err != nil {
		return nil, err
	}
	const dnsTime = 15 * time.Second // for all the names, so that systemctl reload does not hang on them
	ctx, cancel := context.WithTimeout(c.Context, dnsTime)
	defer cancel()
	checked := *p
	checked.Warnings = slices.Concat(p.Warnings, new(policy.Resolver).Refresh(ctx, p))
	for _, warning := range checked.Warnings {
		fmt.Fprintln(c.App.ErrWriter, warning)
	}
	return &checked, nil
}

// loadPolicy is checkedPolicy, but leaves a usable policy's warnings to the caller.
func loadPolicy(c *cli.Context) (*policy.Policy, error) {
	path := c.String("config")
	switch {
	case path == "":
		return nil, usageError("%s needs --config FILE", c.Command.Name)
	case c.Args().Present():
		return nil, usageError("%s takes no arguments, only flags", c.Command.Name)
	}
	p, err := policy.Load(path)
	if problems, ok := errors.AsType[policy.Problems](err); ok {
		mistakes := 0
		for _, problem := range problems {
			fmt.Fprintln(c.App.ErrWriter, problem)
			if !problem.Warning {
				mistakes++
			}
		}
		return nil, fmt.Errorf("%s cannot be used: %s", path, plural.Of(mistakes, "problem"))
	}
	return p, err
}
