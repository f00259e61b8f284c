// Package dissect is the pipeline behind the dissect and sniff commands. It takes packets from files or from an
// interface, and passes their events through a filter to the outputs.
package dissect

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"runtime/debug"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/dissect/account"
	"github.com/tn5250proxy/tn5250proxy/internal/dissect/census"
	"github.com/tn5250proxy/tn5250proxy/internal/dissect/htmlview"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/backlog"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/eventlog"
	"github.com/tn5250proxy/tn5250proxy/internal/text/progress"
	"github.com/tn5250proxy/tn5250proxy/pcap"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Options say what a [Pipeline] shows, and where.
type Options struct {
	JSON        bool // write JSON events in place of the account in words
	Screens     bool
	PrinterText bool
	ShowSecrets bool
	CCSID       int
	Only        account.Criteria

	Page, PageTitle string       // no page is written if Page is empty
	DeviceMap       string       // no device map is written if this is empty
	Spool           policy.Spool // no job is kept if its Dir is empty

	// Live writes each line of the account as it happens, instead of each session as it ends.
	Live           bool
	Stdout, Stderr io.Writer
}

// A RequestError is a mistake in the [Options].
type RequestError struct{ error }

// A Pipeline turns packets into the outputs that the user asked for. It serves one call of [Pipeline.ReadFiles] or
// [Pipeline.Follow].
type Pipeline struct {
	dissector *pcap.Dissector
	filter    *account.Filter
	bar       *progress.Bar
	stderr    io.Writer
	batches   [2]packetBatch // reused from file to file, because there may be thousands of files

	account *account.Writer                     // nil with JSON
	events  *eventlog.Writer                    // nil without JSON
	queue   *backlog.Queue[backlog.Observation] // in front of account or events; nil if the account is live, or has screens
	page    *htmlview.Page                      // nil without Page
	html    string                              // where the page goes
	census  *census.Census                      // nil without DeviceMap
	mapPath string
	spooler *spooler // nil without Spool

	warnings []string // about the input, for the end of the report
	err      error    // the first failure to write
}

// New wires up the outputs that opts ask for.
func New(opts Options) (_ *Pipeline, err error) {
	bar := progress.NewBar(opts.Stderr)
	opts.Stdout, opts.Stderr = bar.Clearing(opts.Stdout), bar.Clearing(opts.Stderr)
	p := &Pipeline{bar: bar, stderr: opts.Stderr, html: opts.Page, mapPath: opts.DeviceMap}
	log, err := p.openLog(opts)
	if err != nil {
		return nil, err
	}
	reading := pcap.Options{CCSID: opts.CCSID, ShowSecrets: opts.ShowSecrets}
	var plain, withScreens decode.Observers
	if opts.Screens {
		withScreens = log
	} else {
		plain = log
	}
	if !opts.JSON {
		p.account = account.NewWriter(opts.Stdout, account.Options{Screens: opts.Screens, Live: opts.Live})
		if opts.Live || opts.Screens {
			withScreens = append(withScreens, p.account)
		} else {
			withScreens = append(withScreens, p.inBackground(p.account, account.NeedsWithoutScreens))
		}
	}
	if opts.Page != "" {
		if err := checkPagePath(opts.Page); err != nil {
			return nil, err
		}
		p.page = htmlview.New(opts.PageTitle)
		reading.MaxSessions = pageSessions
		debug.SetMemoryLimit(min(pageMemory, debug.SetMemoryLimit(-1)))
		withScreens = append(withScreens, p.page)
	}
	if opts.DeviceMap != "" {
		if err := checkMapPath(opts.DeviceMap); err != nil {
			return nil, err
		}
		p.census = census.New()
		plain = append(plain, p.census)
	}
	// The account alone draws no screen, so the brief screens from the auditor's own tracker are enough.
	brief := !opts.JSON && !opts.Screens && opts.Page == ""
	if brief {
		plain = append(plain, withScreens...)
	} else if withScreens != nil {
		plain = append(plain, screen.Follow(withScreens, screen.Options{ShowSecrets: opts.ShowSecrets, KeyScreens: true}))
	}
	if p.filter, err = account.NewFilter(opts.Only, plain); err != nil {
		return nil, RequestError{err}
	}
	recordsNeeded := !brief && withScreens != nil || p.census != nil
	p.filter.Needs = func(e decode.Event) bool {
		switch e.(type) {
		case *decode.Telnet:
			return false
		case *decode.DisplayRecord:
			return recordsNeeded || account.NeedsWithoutScreens(e)
		}
		return true
	}
	if opts.ShowSecrets {
		fmt.Fprintln(p.stderr, "tn5250proxy: warning: passwords are not masked in this output")
	}
	reading.Observer = p.filter
	reading.Attempts = p.filter
	if brief {
		reading.Observer = audit.FollowBriefly(account.WithoutGuesses(p.filter))
	} else if withScreens != nil || opts.Only.Users != nil {
		reading.Observer = audit.Follow(account.WithoutGuesses(p.filter))
	}
	reading.Observer = &pacer{next: reading.Observer}
	p.dissector = pcap.NewDissector(reading)
	return p, nil
}

// openLog returns the JSON writer, with the print archive in front of it. Either is left out if opts do not ask for it.
func (p *Pipeline) openLog(opts Options) (log decode.Observers, err error) {
	if opts.JSON {
		p.events = eventlog.NewWriter(opts.Stdout, eventlog.JSON)
		p.events.SetPrinterText(opts.PrinterText)
		log = decode.Observers{p.inBackground(p.events, eventlog.Logs)}
	}
	if opts.Spool.Dir == "" {
		return log, nil
	}
	p.spooler, err = newSpooler(opts.Spool, opts.Live, log, p.stderr)
	return decode.Observers{p.spooler}, err
}

// flush writes the pending output. If it returns an error, the caller should stop reading packets.
func (p *Pipeline) flush() error {
	if p.spooler != nil {
		p.spooler.flush()
	}
	if p.queue != nil {
		p.queue.Flush(context.Background())
	}
	var err error
	if p.events != nil {
		err = p.events.Flush()
	} else {
		err = p.account.Flush()
	}
	if err != nil && p.err == nil {
		p.err = fmt.Errorf("write the output: %w", err)
	}
	return p.err
}

// warn writes a warning about the input to standard error, and keeps it for the end of the report.
func (p *Pipeline) warn(format string, args ...any) {
	warning := fmt.Sprintf(format, args...)
	fmt.Fprintf(p.stderr, "tn5250proxy: %s\n", warning)
	p.warnings = append(p.warnings, warning)
}

// finish ends the sessions that are open, and writes the summary and the page.
func (p *Pipeline) finish() error {
	p.dissector.Close()
	var spoolErr error
	if p.spooler != nil {
		spoolErr = p.spooler.finish()
	}
	if err := p.flush(); err != nil {
		return err
	}
	totals := p.dissector.Totals()
	p.warnOfPackets(totals)
	pageErr := p.writePage()
	mapErr := p.writeDeviceMap()
	if p.account != nil {
		p.account.Conclude(p.describeTotals(totals), p.warnings)
	}
	return cmp.Or(p.flush(), pageErr, mapErr, spoolErr)
}
