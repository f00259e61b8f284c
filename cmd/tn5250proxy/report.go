package main

import (
	"cmp"
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/journal/logfile"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/logread"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/report"
	"github.com/tn5250proxy/tn5250proxy/internal/text/pattern"
	"github.com/tn5250proxy/tn5250proxy/internal/text/progress"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func reportCommand() *cli.Command {
	return &cli.Command{
		Name:      "report",
		Usage:     "list the sessions in the log, for an auditor",
		UsageText: "tn5250proxy report [OPTIONS] FILE...\ntn5250proxy report [OPTIONS] --config FILE",
		Description: "It reads JSON log files in any order, compressed with gzip or not. With --config and no FILE, it reads\n" +
			"the policy's log and its rotated files. Notes after the rows say what the log cannot answer.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "config", Usage: "the policy `FILE`, for its log and its timezone", TakesFile: true},
			&cli.StringSliceFlag{Name: "device", Usage: "only this device `NAME`; * and ? are wildcards"},
			&cli.StringSliceFlag{Name: "user", Usage: "only sessions that the user `NAME` was signed on to"},
			&cli.StringSliceFlag{Name: "client", Usage: "only this `ADDRESS` or prefix"},
			&cli.StringSliceFlag{Name: "host", Usage: "only the host with this `NAME` in the policy"},
			&cli.StringFlag{Name: "day", Usage: "only sessions that were open on `DATE`, such as 2026-12-21"},
			&cli.StringFlag{Name: "since", Usage: "only from `TIME`, such as 2026-12-01 or 2026-12-01T09:00"},
			&cli.StringFlag{Name: "until", Usage: "only up to `TIME`; a date includes the whole day"},
			&cli.BoolFlag{Name: "clear-passwords", Usage: "only sessions that sent a password in clear without TLS, typed or automatically"},
			&cli.BoolFlag{Name: "by-client", Usage: "write a row for each client's address, not for each session"},
			&cli.BoolFlag{Name: "csv", Usage: "write CSV, with the notes on standard error"},
			&cli.BoolFlag{Name: "json", Usage: "write JSON"},
		},
		Action: writeReport,
	}
}

func writeReport(c *cli.Context) (err error) {
	p := new(policy.Policy)
	if c.IsSet("config") {
		if p, err = policy.LoadWithoutSecrets(c.String("config")); err != nil {
			return err
		}
	}
	opts, err := reportOptions(c, p)
	if err != nil {
		return err
	}
	paths, err := logFiles(c, p)
	if err != nil {
		return err
	}
	log, err := logread.OpenFiles(paths...)
	if err != nil {
		return err
	}
	defer log.Close()
	bar := progress.NewBar(c.App.ErrWriter)
	defer bar.Erase()
	bar.Total = log.Size()
	log.Progress = bar.Advance
	return report.Write(bar.Clearing(c.App.Writer), bar.Clearing(c.App.ErrWriter), log, opts)
}

func reportOptions(c *cli.Context, p *policy.Policy) (opts report.Options, err error) {
	opts = report.Options{
		Device: pattern.Names(listFlag(c, "device")), User: pattern.Names(listFlag(c, "user")), Host: pattern.Names(listFlag(c, "host")),
		ClearPasswords: c.Bool("clear-passwords"), ByClient: c.Bool("by-client"),
		Zone: p.Zone(), HostNames: hostNamesByAddress(p),
	}
	day := c.String("day")
	_, dayErr := time.Parse(time.DateOnly, day)
	switch {
	case c.Bool("csv") && c.Bool("json"):
		return opts, usageError("give --csv or --json, not both")
	case c.IsSet("day") && (c.IsSet("since") || c.IsSet("until")):
		return opts, usageError("give --day, or --since and --until, not both")
	case c.IsSet("day") && dayErr != nil:
		return opts, usageError("--day takes a date, such as 2026-12-21, not %q", day)
	case c.Bool("csv"):
		opts.Format = report.CSV
	case c.Bool("json"):
		opts.Format = report.JSON
	}
	if opts.Period, err = report.ParsePeriod(cmp.Or(day, c.String("since")), cmp.Or(day, c.String("until")), opts.Zone); err != nil {
		return opts, usageError("%v", err)
	}
	if opts.Clients, err = pattern.Clients(listFlag(c, "client")); err != nil {
		return opts, usageError("%v", err)
	}
	return opts, nil
}

// hostNamesByAddress returns the name of the host at each address. The name is empty if several hosts have
// that address.
func hostNamesByAddress(p *policy.Policy) map[string]string {
	names := map[string]string{}
	for _, h := range p.Hosts {
		for _, address := range h.Addresses() {
			if _, shared := names[address]; shared {
				names[address] = ""
			} else {
				names[address] = h.Name
			}
		}
	}
	return names
}

// logFiles returns the command's arguments, or else p's log and its rotated files.
func logFiles(c *cli.Context, p *policy.Policy) ([]string, error) {
	switch {
	case c.Args().Present():
		return c.Args().Slice(), nil
	case p.Path == "":
		return nil, usageError("name the log files, or give --config to read the policy's log")
	case p.Log.File == "" || logfile.Stream(p.Log.File) != nil:
		return nil, fmt.Errorf("%s does not send its log to a file; save the log from where it goes, and name that file", p.Path)
	}
	paths, err := logfile.List(p.Log.File)
	if err == nil && len(paths) == 0 {
		err = fmt.Errorf("the log %s does not exist yet", p.Log.File)
	}
	return paths, err
}
