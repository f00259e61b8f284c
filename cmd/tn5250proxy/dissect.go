package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/dissect"
	"github.com/tn5250proxy/tn5250proxy/internal/dissect/account"
	"github.com/tn5250proxy/tn5250proxy/internal/text/progress"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func dissectCommand() *cli.Command {
	return &cli.Command{
		Name:      "dissect",
		Usage:     "tell what happened in capture files",
		UsageText: "tn5250proxy dissect FILE... [--json] [--screens] [--html FILE] [--spool DIR] [--device-map FILE] [--client ADDRESS] [--device NAME] [--user NAME]",
		Description: "Each FILE is pcap or pcapng, plain or compressed; - is standard input.\n" +
			"The files of a ring are read as one, in time order.",
		Flags:  pipelineFlags(),
		Action: dissectFiles,
	}
}

func dissectFiles(c *cli.Context) error {
	names := c.Args().Slice()
	if len(names) == 0 {
		return usageError("dissect needs a capture FILE, or - for standard input")
	}
	if slices.Contains(names, "-") && progress.IsTerminal(os.Stdin) {
		return usageError("standard input is a terminal; pipe a capture into it, or name a file")
	}
	pipeline, err := newPipeline(c, false)
	if err != nil {
		return err
	}
	err = pipeline.ReadFiles(names)
	if errors.Is(err, dissect.ErrUnread) {
		return cli.Exit("", exitFailure)
	}
	return err
}

// pipelineFlags returns the flags that dissect and sniff share.
func pipelineFlags() []cli.Flag {
	return []cli.Flag{
		&cli.BoolFlag{Name: "json", Usage: "write the events that run logs, one JSON object a line", DisableDefaultText: true},
		&cli.BoolFlag{Name: "screens", Usage: "show each screen, key and field typed", DisableDefaultText: true},
		&cli.BoolFlag{Name: "printer-text", Usage: "with --json, add its text to each printer record", DisableDefaultText: true},
		&cli.StringFlag{Name: "html", Usage: "also write to `FILE` a page that steps through the screens"},
		&cli.StringFlag{Name: "device-map", Usage: "also write to a new `FILE` each client with its device names, as a policy takes them"},
		&cli.StringSliceFlag{Name: "client", Usage: "only sessions from this `ADDRESS` or prefix"},
		&cli.StringSliceFlag{Name: "device", Usage: "only sessions with this device `NAME`; * and ? are wildcards"},
		&cli.StringSliceFlag{Name: "user", Usage: "only sessions in which this user `NAME` signs on, or that claim it; * and ? are wildcards"},
		&cli.StringFlag{Name: "ccsid", Usage: "read text in code page `N` where a session names none", DefaultText: "37"},
		&cli.BoolFlag{Name: "unsafe-show-secrets", Usage: "do not mask passwords, substitutes and tickets", DisableDefaultText: true},
		&cli.StringFlag{Name: "spool", Usage: "also keep each print job under `DIR`"},
		&cli.StringSliceFlag{Name: "formats", Usage: "with --spool, the `LIST` to make beside the raw stream: txt, pdf or none", DefaultText: "txt,pdf"},
		&cli.StringFlag{Name: "font", Usage: "with --spool, a TrueType `FILE` for scripts that the built-in font lacks", TakesFile: true},
	}
}

// newPipeline returns the pipeline that [pipelineFlags] ask for.
func newPipeline(c *cli.Context, live bool) (_ *dissect.Pipeline, err error) {
	opts := dissect.Options{
		JSON: c.Bool("json"), Screens: c.Bool("screens"), PrinterText: c.Bool("printer-text"), ShowSecrets: c.Bool("unsafe-show-secrets"),
		Only: account.Criteria{Clients: listFlag(c, "client"), Devices: listFlag(c, "device"), Users: listFlag(c, "user")},
		Page: c.String("html"), PageTitle: pageTitle(c), DeviceMap: c.String("device-map"),
		Live: live, Stdout: c.App.Writer, Stderr: c.App.ErrWriter,
	}
	if opts.CCSID, err = ccsidFlag(c); err != nil {
		return nil, err
	}
	if opts.Spool, err = spoolSettings(c); err != nil {
		return nil, err
	}
	switch {
	case opts.PrinterText && !opts.JSON:
		return nil, usageError("--printer-text needs --json; for the text in files, use --spool DIR")
	case opts.DeviceMap == "" && c.IsSet("device-map"):
		return nil, usageError("--device-map takes the name of a file to write")
	case opts.Page == "" && c.IsSet("html"):
		return nil, usageError("--html takes the name of a file to write")
	}
	pipeline, err := dissect.New(opts)
	return pipeline, asUsage[dissect.RequestError](err)
}

// spoolSettings reads --spool, --formats and --font. Without --spool, the result has an empty Dir.
func spoolSettings(c *cli.Context) (policy.Spool, error) {
	s := policy.Spool{Dir: c.String("spool"), Font: c.String("font"), Formats: []string{"txt", "pdf"}}
	if s.Dir == "" && (c.IsSet("spool") || c.IsSet("formats") || c.IsSet("font")) {
		return s, usageError("name a folder for the print jobs with --spool DIR")
	}
	if !c.IsSet("formats") {
		return s, nil
	}
	known := s.Formats
	s.Formats = nil
	for _, format := range listFlag(c, "formats") {
		format = strings.ToLower(format)
		switch {
		case format == "none" || slices.Contains(s.Formats, format):
		case slices.Contains(known, format):
			s.Formats = append(s.Formats, format)
		default:
			return s, usageError("--formats takes txt, pdf or none, not %q", format)
		}
	}
	return s, nil
}

func pageTitle(c *cli.Context) string {
	first := filepath.Base(c.Args().First())
	switch {
	case c.NArg() == 0 || first == "-":
		return "5250 sessions"
	case c.NArg() == 1:
		return first
	default:
		return fmt.Sprintf("%s and %d more", first, c.NArg()-1)
	}
}
