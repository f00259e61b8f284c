package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/dissect/account"
	"github.com/tn5250proxy/tn5250proxy/internal/dissect/htmlview"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/eventlog"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// outputFlags returns the flags that dissect and sniff share.
func outputFlags() []cli.Flag {
	return append([]cli.Flag{
		&cli.BoolFlag{Name: "json", Usage: "write the events that run logs, one JSON object a line", DisableDefaultText: true},
		&cli.BoolFlag{Name: "screens", Usage: "show each screen, key and field typed", DisableDefaultText: true},
		&cli.BoolFlag{Name: "printer-text", Usage: "with --json, add its text to each printer record", DisableDefaultText: true},
		&cli.StringFlag{Name: "html", Usage: "also write to `FILE` a page that steps through the screens"},
		&cli.StringSliceFlag{Name: "client", Usage: "only sessions from this `ADDRESS` or prefix"},
		&cli.StringSliceFlag{Name: "device", Usage: "only sessions with this device `NAME`; * and ? are wildcards"},
		&cli.StringSliceFlag{Name: "user", Usage: "only sessions that send this user `NAME` as they connect; * and ? are wildcards"},
		&cli.StringFlag{Name: "ccsid", Usage: "read text in code page `N` where a session names none", DefaultText: "37"},
		&cli.BoolFlag{Name: "unsafe-show-secrets", Usage: "do not mask passwords, substitutes and tickets", DisableDefaultText: true},
	}, spoolFlags()...)
}

// An output is all that lies between packets and what the user asked to see.
type output struct {
	dissector *pcap.Dissector
	filter    *account.Filter
	stderr    io.Writer

	account *account.Writer // nil with --json
	events  *eventlog.Pipe  // nil without
	page    *htmlview.Page  // nil without --html
	html    string          // where the page goes
	spooler *spooler        // nil without --spool

	warnings []string // about the input, for the end of the report
	err      error    // the first failure to write
}

// newOutput wires up what [outputFlags] ask for. A live account is written line
// by line, and any other session by session.
func newOutput(c *cli.Context, live bool) (*output, error) {
	ccsid, err := ccsidFlag(c)
	if err != nil {
		return nil, err
	}
	o := &output{stderr: c.App.ErrWriter, html: c.String("html")}
	log, err := o.openLog(c, live)
	if err != nil {
		return nil, err
	}
	var plain, withScreens decode.Observers
	if c.Bool("screens") {
		withScreens = log
	} else {
		plain = log
	}
	if o.events == nil {
		o.account = account.NewWriter(c.App.Writer, account.Options{Screens: c.Bool("screens"), Live: live})
		withScreens = append(withScreens, o.account)
	}
	if c.IsSet("html") {
		o.page = htmlview.New(pageTitle(c))
		withScreens = append(withScreens, o.page)
	}
	secrets := c.Bool("unsafe-show-secrets")
	if withScreens != nil {
		plain = append(plain, screen.Follow(withScreens, screen.Options{ShowSecrets: secrets}))
	}

	criteria := account.Criteria{Clients: listFlag(c, "client"), Devices: listFlag(c, "device"), Users: listFlag(c, "user")}
	if o.filter, err = account.NewFilter(criteria, plain); err != nil {
		return nil, usageError("%v", err)
	}
	if o.page != nil {
		if err := checkPagePath(o.html); err != nil {
			return nil, err
		}
	}
	if secrets {
		fmt.Fprintln(o.stderr, "tn5250proxy: warning: passwords are not masked in this output")
	}
	o.dissector = pcap.NewDissector(pcap.Options{Observer: o.filter, CCSID: ccsid, ShowSecrets: secrets})
	return o, nil
}

// openLog returns the JSON writer, with the archive in front of it. Either may be
// missing.
func (o *output) openLog(c *cli.Context, live bool) (log decode.Observers, err error) {
	if c.Bool("json") {
		writer := eventlog.NewWriter(c.App.Writer, eventlog.JSON)
		writer.SetPrinterText(c.Bool("printer-text"))
		o.events = eventlog.NewPipe(writer)
		log = decode.Observers{o.events}
	} else if c.Bool("printer-text") {
		return nil, usageError("--printer-text needs --json; for the text in files, use --spool DIR")
	}
	settings, err := spoolSettings(c)
	if err != nil || settings.Dir == "" {
		return log, err
	}
	o.spooler, err = newSpooler(settings, live, log, o.stderr)
	return decode.Observers{o.spooler}, err
}

// ccsidFlag reads --ccsid in decimal, since 037 is how people write 37.
func ccsidFlag(c *cli.Context) (int, error) {
	if !c.IsSet("ccsid") {
		return 0, nil
	}
	ccsid, err := strconv.Atoi(c.String("ccsid"))
	if err != nil {
		return 0, usageError("--ccsid takes a number, such as 37 or 1141, not %q", c.String("ccsid"))
	}
	if _, err := ebcdic.Lookup(ccsid); err != nil {
		return 0, usageError("%v", err)
	}
	return ccsid, nil
}

// listFlag returns a flag's values, which may be repeated or joined by commas.
func listFlag(c *cli.Context, name string) []string {
	var values []string
	for _, list := range c.StringSlice(name) {
		for value := range strings.SplitSeq(list, ",") {
			values = append(values, strings.TrimSpace(value))
		}
	}
	return values
}

func pageTitle(c *cli.Context) string {
	switch first := filepath.Base(c.Args().First()); {
	case c.NArg() == 0 || first == "-":
		return "5250 sessions"
	case c.NArg() == 1:
		return first
	default:
		return fmt.Sprintf("%s and %d more", first, c.NArg()-1)
	}
}

// checkPagePath finds out before the work whether the page can be written. It also
// keeps "--html *.pcap" from overwriting the first capture.
func checkPagePath(path string) error {
	info, err := os.Stat(path)
	switch {
	case path == "" || path == "-" || err == nil && info.IsDir():
		return usageError("--html takes the name of a file to write")
	case err != nil:
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return fmt.Errorf("write the page: %w", err)
		}
		return errors.Join(file.Close(), os.Remove(path))
	case !info.Mode().IsRegular():
		return nil
	}
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return fmt.Errorf("write the page: %w", err)
	}
	defer file.Close()
	if _, err := pcap.NewReader(file); err == nil {
		return usageError("--html would overwrite the capture %s; name a file for the page", path)
	}
	return nil
}

// flush writes what is pending. After an error there is no point in going on.
func (o *output) flush() error {
	if o.spooler != nil {
		o.spooler.flush()
	}
	var err error
	if o.events != nil {
		err = o.events.Flush()
	} else {
		err = o.account.Flush()
	}
	if err != nil && o.err == nil {
		o.err = fmt.Errorf("write the output: %w", err)
	}
	return o.err
}

// warn says on standard error that the input falls short, and notes it for the report.
func (o *output) warn(format string, args ...any) {
	warning := fmt.Sprintf(format, args...)
	fmt.Fprintf(o.stderr, "tn5250proxy: %s\n", warning)
	o.warnings = append(o.warnings, warning)
}

// finish ends the sessions that are open, and writes the summary and the page.
func (o *output) finish() error {
	o.dissector.Close()
	var spoolErr error
	if o.spooler != nil {
		spoolErr = o.spooler.finish()
	}
	if err := o.flush(); err != nil {
		return err
	}
	totals := o.dissector.Totals()
	if totals.Snapped > 0 {
		o.warn("a short snap length cut the end off %s; capture with tcpdump -s 0", counted(totals.Snapped, "packet"))
	}
	if totals.UnknownLink > 0 {
		o.warn("skipped %s of a link type that cannot be read", counted(totals.UnknownLink, "packet"))
	}
	if o.account != nil {
		o.account.Conclude(describeTotals(totals, o.filter.Rejected()), o.warnings)
	}
	return cmp.Or(o.flush(), o.writePage(), spoolErr)
}

func describeTotals(t pcap.Totals, rejected int) []string {
	lines := []string{fmt.Sprintf("Read %s, and found %s.", counted(t.Packets, "packet"), counted(t.Sessions, "session"))}
	if rejected > 0 {
		lines = append(lines, fmt.Sprintf("The filters left out %s.", counted(rejected, "session")))
	}
	var skipped []string
	for _, cause := range []struct {
		n          int
		noun, rest string
	}{
		{t.OtherConnections, "connection", " of other protocols"},
		{t.NotTCP, "packet", " other than TCP"},
		{t.Fragments, "IP fragment", ""},
		{t.Malformed, "packet", " with damaged or cut headers"},
		{t.Stray, "stray TCP segment", ""},
	} {
		if cause.n > 0 {
			skipped = append(skipped, counted(cause.n, cause.noun)+cause.rest)
		}
	}
	if skipped != nil {
		lines = append(lines, "Passed over "+strings.Join(skipped, "; ")+".")
	}
	return lines
}

func (o *output) writePage() error {
	if o.page == nil {
		return nil
	}
	file, err := os.OpenFile(o.html, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600) // screens are confidential
	if err == nil {
		_, err = o.page.WriteTo(file)
		err = errors.Join(err, file.Close())
	}
	if err != nil {
		return fmt.Errorf("write the page: %w", err)
	}
	fmt.Fprintf(o.stderr, "wrote %s\n", o.html)
	return nil
}
