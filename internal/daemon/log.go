package daemon

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/tn5250proxy/tn5250proxy/internal/eventlog"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func (d *Daemon) openLog(settings policy.Log, out io.Writer) (*eventlog.Queue, error) {
	if settings.File != "" {
		file, err := os.OpenFile(settings.File, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
		if err != nil {
			return nil, fmt.Errorf("log.file: %w", err)
		}
		out = file
		d.outputs = append(d.outputs, func(context.Context) error { return file.Close() })
	}
	writer := eventlog.NewWriter(out, eventlog.FormatFor(settings.Format, out))
	writer.SetPrinterText(settings.PrinterText)
	queue := eventlog.NewQueue(writer)
	d.outputs = append(d.outputs, queue.Close)
	return queue, nil
}
