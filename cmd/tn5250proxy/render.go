package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/print/render"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
	"github.com/tn5250proxy/tn5250proxy/internal/text/progress"
)

func renderCommand() *cli.Command {
	return &cli.Command{
		Name:      "render",
		Usage:     "convert a print job to text, PDF or the printer's own bytes",
		UsageText: "tn5250proxy render FILE.scs [--ccsid N] [--font FILE] [--output FILE.txt|.pdf|.prn]",
		Description: "FILE is a raw SCS stream, as the spool archive keeps; - is standard input.\n" +
			"FILE.json beside it gives the code page, and the format that earlier jobs left.\n" +
			"A Host Print Transform job converts only to .prn.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "ccsid", Usage: "read text in code page `N` where the job names none", DefaultText: "the sidecar's, or 37"},
			&cli.StringFlag{Name: "font", Usage: "take the characters that Go Mono lacks from this TrueType `FILE`"},
			&cli.StringFlag{Name: "output", Aliases: []string{"o"}, Usage: "write `FILE`, in the format that its extension names", DefaultText: "text to standard output"},
		},
		Action: renderJob,
	}
}

func renderJob(c *cli.Context) error {
	if c.NArg() != 1 {
		return usageError("render takes one SCS FILE, or - for standard input")
	}
	job := render.FileJob{Input: c.Args().First(), Font: c.String("font"), Stdin: os.Stdin, Stdout: c.App.Writer, Stderr: c.App.ErrWriter}
	if c.String("output") != "-" {
		job.Output = c.String("output")
	}
	if c.IsSet("output") && c.String("output") == "" {
		return usageError("--output takes a name that ends in .txt, .pdf or .prn")
	}
	if job.Input == "-" && progress.IsTerminal(os.Stdin) {
		return usageError("standard input is a terminal; pipe a job into it, or name a file")
	}
	var err error
	if job.CCSID, err = ccsidFlag(c); err != nil {
		return err
	}
	if job.Input != "-" {
		useSidecar(&job)
	}
	ctx := c.Context
	if job.Output != "" { // catch signals, so that an interrupted run leaves no partial file
		var stop context.CancelFunc
		ctx, stop = signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
		defer stop()
	}
	return asUsage[render.RequestError](job.Run(ctx))
}

// useSidecar gives job the code page and the setup from the JSON file that the archive keeps beside it. If
// that file cannot be read, the job is rendered without it.
func useSidecar(job *render.FileJob) {
	sidecar, err := spool.SidecarOf(job.Input)
	if err != nil {
		fmt.Fprintf(job.Stderr, "tn5250proxy: %v; going on without it\n", err)
	}
	job.Setup = sidecar.Setup
	if job.CCSID != 0 {
		return
	}
	job.CCSID = sidecar.CCSID
	if sidecar.CodePageProblem() != "" {
		fmt.Fprintf(job.Stderr, "tn5250proxy: %s: %s\n", job.Input, sidecar.CodePageProblem())
	}
}
