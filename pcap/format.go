package pcap

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

// maxZstdWindow is eight times what zstd needs without --long or --ultra.
const maxZstdWindow = 64 << 20

// decompressed returns in itself, unless its first bytes name a compression.
func decompressed(in *bufio.Reader) (_ *bufio.Reader, err error) {
	var plain io.Reader
	switch magic, _ := in.Peek(4); {
	case bytes.HasPrefix(magic, []byte("\x1F\x8B")):
		if plain, err = gzip.NewReader(in); err != nil {
			return nil, fmt.Errorf("%w: its gzip header does not read: %w", ErrNotCapture, err)
		}
	case string(magic) == "\x28\xB5\x2F\xFD", string(magic) == "\x50\x2A\x4D\x18": // pzstd begins with a frame to skip
		// With no goroutines, it need not be closed.
		plain, err = zstd.NewReader(in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
	case string(magic) == "\x04\x22\x4D\x18", string(magic) == "\x02\x21\x4C\x18":
		plain = lz4.NewReader(in)
	case bytes.HasPrefix(magic, []byte("BZh")):
		plain = bzip2.NewReader(in)
	default:
		return in, nil
	}
	return bufio.NewReaderSize(plain, bufferSize), err
}

// notCapture says what a file is instead, if it is one that people take for a capture.
func notCapture(in *bufio.Reader) error {
	const editcap = "convert it with: editcap -F pcapng FILE OUT.pcapng"
	head, _ := in.Peek(512)
	has := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	var what string
	switch {
	case has("snoop\x00\x00\x00"):
		what = "a snoop file; " + editcap
	case has("GMBU"), has("RTSS"):
		what = "a Network Monitor file; " + editcap
	case isETL(head):
		what = "a Windows ETL trace; convert it with: pktmon etl2pcap FILE, or if netsh made it: etl2pcapng FILE OUT.pcapng"
	case has("\xFD7zXZ\x00"):
		what = "compressed with xz; read it with: xz -dc FILE | tn5250proxy dissect -"
	case has("PK\x03\x04"), has("7z\xBC\xAF"), bytes.HasPrefix(after(head, 257), []byte("ustar")):
		what = "an archive; unpack it first"
	default:
		return ErrNotCapture
	}
	return fmt.Errorf("%w: it is %s", ErrNotCapture, what)
}

// isETL goes by the system event that follows the first buffer's header, since the
// format has no magic number.
func isETL(head []byte) bool {
	const bufferHeader, system32, system64, traceMarker = 72, 1, 2, 0xC0
	event := after(head, bufferHeader)
	return len(event) >= 8 && head[0] == 0 && head[3] == 0 && // the buffer's size, in whole KiB
		(event[2] == system32 || event[2] == system64) && event[3] == traceMarker && event[6] == 0 && event[7] == 0
}
