package main

import (
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/urfave/cli/v2"
)

func manCommand() *cli.Command {
	return &cli.Command{
		Name:      "man",
		Usage:     "write the manual page",
		UsageText: "tn5250proxy man | man -l -",
		Action: func(c *cli.Context) error {
			if c.Args().Present() {
				return usageError("man takes no arguments")
			}
			_, err := io.WriteString(c.App.Writer, manPage(c.App))
			return err
		},
	}
}

// An option is a flag as the manual page and the shells describe it.
type option struct {
	names    []string // with their dashes, the long one first
	value    string   // the placeholder for its value, such as FILE; empty if it takes none
	usage    string
	fallback string // its default, as text
}

func (o option) takesPath() bool { return o.value == "FILE" || o.value == "DIR" }

var placeholder = regexp.MustCompile("`(.+?)`")

func optionsOf(command *cli.Command) []option {
	var options []option
	for _, f := range command.VisibleFlags() {
		doc, ok := f.(cli.DocGenerationFlag)
		if !ok || f == cli.HelpFlag {
			continue
		}
		o := option{usage: strings.ReplaceAll(doc.GetUsage(), "`", ""), fallback: doc.GetDefaultText()}
		if doc.TakesValue() {
			o.value = "VALUE"
			if m := placeholder.FindStringSubmatch(doc.GetUsage()); m != nil {
				o.value = m[1]
			}
		} else if o.fallback == "false" {
			o.fallback = ""
		}
		for _, name := range f.Names() {
			dashes := "--"
			if len(name) == 1 {
				dashes = "-"
			}
			o.names = append(o.names, dashes+name)
		}
		options = append(options, o)
	}
	return options
}

// manPage does not use [cli.App.ToMan]. That page leaves out each command's description and the
// placeholders of the flags, and garbles a usage such as "[a] (b | c)", which it reads as a Markdown link.
func manPage(app *cli.App) string {
	var b strings.Builder
	fmt.Fprintf(&b, ".TH TN5250PROXY 1 \"\" \"%s %s\"\n.nh\n.ad l\n", app.Name, app.Version)
	fmt.Fprintf(&b, ".SH NAME\n%s \\- %s\n%s", app.Name, app.Usage, manOpening)
	for _, command := range app.VisibleCommands() {
		if command.Name == "help" {
			continue
		}
		fmt.Fprintf(&b, ".SS %s\n.nf\n%s\n.fi\n.PP\n%s.\n", command.Name, roff(command.UsageText),
			roff(strings.ToUpper(command.Usage[:1])+command.Usage[1:]))
		if command.Description != "" {
			fmt.Fprintf(&b, ".PP\n%s\n", roff(command.Description))
		}
		for _, o := range optionsOf(command) {
			if o.fallback != "" {
				o.usage += " (default: " + o.fallback + ")"
			}
			fmt.Fprintf(&b, ".TP\n\\fB%s\\fR \\fI%s\\fR\n%s\n", roff(strings.Join(o.names, ", ")), roff(o.value), roff(o.usage))
		}
	}
	return b.String() + manClosing
}

// roff escapes text for the manual page. Each line begins with \&, so that it is not taken for a request.
func roff(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "\n", "\n\\&").Replace(text)
}

const manOpening = `.SH SYNOPSIS
.B tn5250proxy
.I command
.RI [ flags ]
.RI [ arguments ]
.SH DESCRIPTION
.B tn5250proxy
stands between unmodified 5250 emulators and an IBM i.
By one policy file it names devices, sets variables and turns clients away; all else passes byte for byte.
It logs what happens, can keep print jobs, and reads packet captures.
.PP
Every command takes
.BR \-\-help .
.B tn5250proxy \-\-version
prints the version.
.SH COMMANDS
`

const manClosing = `.SH SIGNALS
These apply to
.BR run .
.TP
.B SIGHUP
Read the policy again, and reopen the log file.
On Windows, use
.BR "service reload" .
.TP
.BR SIGTERM ", " SIGINT
Close the listeners, let sessions go on for
.BR limits.drain ,
flush and exit.
A second signal ends the sessions at once.
.SH EXIT STATUS
0 for success, 1 for a failure, 2 for a mistake on the command line.
.SH FILES
.TP
.I /etc/tn5250proxy/policy.yaml
The policy of the packaged service.
.TP
.I /var/log/tn5250proxy
Its log.
.TP
.I /var/lib/tn5250proxy
Its captures and print jobs.
.SH SEE ALSO
The manual in
.IR /usr/share/doc/tn5250proxy .
`
