package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/eventlog"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/logfile"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func (d *Daemon) openLog(settings policy.Log, out io.Writer) (*eventlog.Queue, error) {
	var queue *eventlog.Queue // made before the file is first written
	if settings.File != "" {
		file, err := logfile.Open(settings.File, settings.Rotation, func(e decode.Event) { queue.Observe(time.Now(), nil, e) })
		if err != nil {
			return nil, fmt.Errorf("log.file: %w", err)
		}
		d.logFile, out = file, file
	}
	d.sink = newSink(logfile.WholeLines(out))
	d.log = eventlog.NewWriter(d.sink, eventlog.FormatFor(settings.Format, out))
	d.log.SetPrinterText(settings.PrinterText)
	queue = eventlog.NewQueue(d.log)
	d.outputs = append(d.outputs, func(ctx context.Context) error {
		d.sink.awaitOldProcess(ctx)
		err := queue.Close(ctx)
		if d.logFile == nil || ctx.Err() != nil { // a stalled write still has the file
			return err
		}
		return errors.Join(err, d.logFile.Close())
	})
	return queue, nil
}

// LogFailure writes err to stderr as an event, if the log goes there as JSON. It reports whether it
// has done so.
func LogFailure(stderr io.Writer, settings policy.Log, err error) bool {
	if settings.File != "" || eventlog.FormatFor(settings.Format, stderr) != eventlog.JSON {
		return false
	}
	writer := eventlog.NewWriter(stderr, eventlog.JSON)
	writer.Observe(time.Now(), nil, failure{err})
	_ = writer.Flush() // there is nowhere else to tell
	return true
}
