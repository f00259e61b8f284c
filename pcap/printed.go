package pcap

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
	"github.com/tn5250proxy/tn5250proxy/pcap/internal/commtrace"
)

// openText handles a file that does not start with the magic number of pcap or pcapng. It may be IBM i's printed
// communications trace.
func (r *Reader) openText() error {
	const headSize = 8 << 10 // room for a few lines of a mail above the title, in UTF-16
	head, _ := r.in.Peek(headSize)
	if foreign := byMagic(head); foreign != nil {
		return foreign
	}
	text, _ := io.ReadAll(textfile.Narrow(bytes.NewReader(head), head)) // after an error, the text that was read will do
	if !commtrace.Recognize(bytes.NewReader(text)) {
		return byText(text)
	}
	r.printed = commtrace.NewReader(textfile.Narrow(r.in, head), time.Local)
	r.packet.Link = LinkEthernet
	return nil
}

func (r *Reader) readPrinted() error {
	frame, err := r.printed.Next()
	if err == nil {
		r.packet.Time = frame.Time
		r.packet.Data = frame.Data
		r.packet.Length = frame.Length
		return nil
	}
	if skipped, ok := errors.AsType[*commtrace.SkippedError](err); ok {
		return fmt.Errorf("%w %w; left out %s, and %w", ErrDamaged, skipped.First, plural.Of(skipped.Records, "damaged record"), ErrRestRead)
	}
	switch line, ok := errors.AsType[*commtrace.LineError](err); {
	case errors.Is(err, io.EOF):
		return io.EOF
	case !ok:
		return r.explain(err)
	case errors.Is(err, commtrace.ErrCutShort):
		return fmt.Errorf("%w at line %d", ErrCutShort, line.Line)
	}
	return fmt.Errorf("the trace cannot be read %w", err)
}
