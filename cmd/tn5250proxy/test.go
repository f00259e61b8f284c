package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/advise/policytest"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/report"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/internal/text/progress"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func testCommand() *cli.Command {
	return &cli.Command{
		Name:      "test",
		Usage:     "put test cases, or the sessions of a log, to a policy that is not in force",
		UsageText: "tn5250proxy test --config FILE CASES...\ntn5250proxy test --config NEXT --log [FILE...]",
		Flags: []cli.Flag{
			policyFileFlag(),
			&cli.BoolFlag{Name: "log", Usage: "the files are the proxy's log: list the clients that would notice this policy"},
			&cli.StringFlag{Name: "since", Usage: "with --log: list only sessions from `TIME` on, such as 2026-12-01"},
			noSecretsFlag(),
		},
		Action: func(c *cli.Context) error {
			if !c.Bool("log") && (!c.Args().Present() || c.IsSet("since")) {
				return usageError("test needs a file of cases, or --log and the log's files")
			}
			p, err := readPolicy(c)
			if err != nil {
				return err
			}
			p = withLookups(c, p)
			if c.Bool("log") {
				return testLog(c, p)
			}
			return testCases(c, p)
		},
	}
}

func testCases(c *cli.Context, p *policy.Policy) error {
	var cases []policytest.Case
	for _, path := range c.Args().Slice() {
		more, problems := policytest.ReadCases(path, p)
		if problems != nil {
			return unusable(c, path, problems)
		}
		cases = append(cases, more...)
	}
	failed := 0
	for _, test := range cases {
		mismatches := test.Run(p)
		for _, mismatch := range mismatches {
			fmt.Fprintln(c.App.Writer, mismatch)
		}
		failed += min(len(mismatches), 1)
	}
	if failed > 0 {
		fmt.Fprintf(c.App.Writer, "%d of %s failed.\n", failed, plural.Of(len(cases), "case"))
		return cli.Exit("", exitFailure)
	}
	_, err := fmt.Fprintf(c.App.Writer, "%s passed.\n", plural.Of(len(cases), "case"))
	return err
}

func testLog(c *cli.Context, p *policy.Policy) error {
	period, err := report.ParsePeriod(c.String("since"), "", p.Zone())
	if err != nil {
		return usageError("%v", err)
	}
	paths, err := logFiles(c, p)
	if err != nil {
		return err
	}
	bar := progress.NewBar(c.App.ErrWriter)
	result, err := policytest.Replay(p, policytest.Log{Paths: paths, Since: period.Since, Progress: bar})
	bar.Erase()
	if err != nil {
		return err
	}
	if _, err := result.WriteTo(c.App.Writer); err != nil {
		return err
	}
	if len(result.Differences) > 0 {
		return cli.Exit("", exitFailure)
	}
	return nil
}
