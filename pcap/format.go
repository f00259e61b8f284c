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

// decompressed returns a reader of the decompressed file. If the first bytes show no compression, that is the reader it
// was given.
func decompressed(in *bufio.Reader) (_ *bufio.Reader, err error) {
	var plain io.Reader
	switch magic, _ := in.Peek(4); {
	case bytes.HasPrefix(magic, []byte("\x1F\x8B")):
		if plain, err = gzip.NewReader(in); err != nil {
			return nil, fmt.Errorf("%w: its gzip header does not read: %w", ErrNotCapture, err)
		}
	case string(magic) == "\x28\xB5\x2F\xFD", string(magic) == "\x50\x2A\x4D\x18": // pzstd begins with a frame to skip
		// With a concurrency of 1 the reader starts no goroutines, so it need not be closed.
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
