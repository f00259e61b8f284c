// Tn5250proxy is a transparent, inspecting Telnet proxy for IBM i.
package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	_ "time/tzdata" // for a policy's timezone, on a system that has no zone files

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/headroom"
)

// Exit codes.
const (
	exitFailure = 1
	exitUsage   = 2
)

// version is set by the linker in a release build.
var version string

func main() {
	headroom.Manage()
	os.Exit(execute(os.Args, os.Stdout, os.Stderr))
}

func newApp(stdout, stderr io.Writer) *cli.App {
	app := &cli.App{
		Name:    "tn5250proxy",
		Usage:   "a transparent, inspecting Telnet proxy for IBM i",
		Version: buildVersion(),
		Commands: []*cli.Command{
			runCommand(),
			upgradeCommand(),
			serviceCommand(),
			probeCommand(),
			checkCommand(),
			explainCommand(),
			testCommand(),
			sessionsCommand(),
			kickCommand(),
			namesCommand(),
			signOnsCommand(),
			reportCommand(),
			demoCommand(),
			dissectCommand(),
			sniffCommand(),
			renderCommand(),
			manCommand(),
			completionCommand(),
		},
		Writer:                    stdout,
		ErrWriter:                 stderr,
		DisableSliceFlagSeparator: true,
		ExitErrHandler:            func(*cli.Context, error) {}, // execute reports and exits
		OnUsageError:              onUsageError,
		Action:                    noSuchCommand,
	}
	for _, c := range app.Commands {
		c.OnUsageError = onUsageError
		c.HideHelpCommand = true // otherwise a file named "h" would show the help
	}
	return app
}

// execute runs one command line and returns its exit code.
func execute(args []string, stdout, stderr io.Writer) int {
	app := newApp(stdout, stderr)
	err := app.Run(flagsFirst(app, args))
	if err == nil {
		return 0
	}
	if err.Error() != "" {
		fmt.Fprintf(stderr, "%s: %v\n", app.Name, err)
	}
	if coder, ok := errors.AsType[cli.ExitCoder](err); ok && coder.ExitCode() != exitFailure {
		fmt.Fprintf(stderr, "Try '%s --help'.\n", commandPath(app, args))
		return exitUsage
	}
	return exitFailure
}

// buildVersion returns the release's version, or else the version that the go command recorded. In a checkout,
// that version is made from the commit, unless the build used -buildvcs=false.
func buildVersion() string {
	if version != "" {
		return version
	}
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return "devel"
	}
	if info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	for _, s := range info.Settings { // as for a module that is not at the top of its repository
		if s.Key == "vcs.revision" {
			return fmt.Sprintf("%.12s", s.Value)
		}
	}
	return "devel"
}
